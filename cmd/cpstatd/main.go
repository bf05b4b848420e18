//go:build !manual

// Command cpstatd samples CPU statistics and serves them to Prometheus, to a
// terminal and to other programs.
package main

import (
	"fmt"
	"os"
	"strings"
)

func main() {
	if err := newRootCommand().Execute(); err != nil {
		for line := range strings.SplitSeq(err.Error(), "\n") {
			fmt.Fprintln(os.Stderr, "cpstatd:", line)
		}
		os.Exit(1)
	}
}
