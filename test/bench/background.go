//go:build linux

package main

import (
	"context"
	_ "embed"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"time"
)

//go:embed testdata/loop.c
var loopSource string

// sampling is what it costs to sample this host, in ms of CPU time each second.
type sampling struct {
	loop, usual float64
	sparse      float64 // with sample.interval at 1 s, so also the cost of one whole tick
}

// background runs the C loop and cpstatd side by side, and scrapes neither.
func (b *bench) background(ctx context.Context) (s sampling, err error) {
	dir, err := os.MkdirTemp("", "cpstatd-bench") // scratch may not allow programs
	if err != nil {
		return s, err
	}
	defer os.RemoveAll(dir)
	program := filepath.Join(dir, "loop")
	cc := exec.CommandContext(ctx, "cc", "-O2", "-o", program, "-x", "c", "-")
	cc.Stdin = strings.NewReader(loopSource)
	if out, err := cc.CombinedOutput(); err != nil {
		return s, fmt.Errorf("compile the C loop: %w\n%s", err, out)
	}
	loop, err := start(program)
	if err != nil {
		return s, err
	}
	defer loop.stop()

	processes := []*process{loop}
	for _, interval := range []string{"100ms", "1s"} {
		// Out of step, so that none of them finds the caches warmed by another.
		if err := sleep(ctx, 33*time.Millisecond); err != nil {
			return s, err
		}
		p, err := startExporter(ctx, b.cpstatd, "--config.file=/dev/null", "--sample.interval="+interval, "--path.runtime="+filepath.Join(b.scratch, interval))
		if err != nil {
			return s, err
		}
		defer p.stop()
		processes = append(processes, p)
	}
	used, err := meter(func() error { return sleep(ctx, time.Duration(b.rounds)*4*time.Second) }, processes...)
	if err != nil {
		return s, err
	}
	return sampling{used[0].rate(), used[1].rate(), used[2].rate()}, nil
}
