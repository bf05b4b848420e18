package daemon

import (
	"fmt"
	"os"
	"strings"

	"golang.org/x/sys/unix"
)

// unmapStartupPages takes the program's code and constants out of its resident
// set. Starting up touches most of them: every package's initialization, the
// command line, the configuration. The part that sampling and serving need comes
// back from the page cache when it is next used.
func unmapStartupPages() {
	if program, err := os.Executable(); err == nil {
		unmapCleanPages(program)
	}
}

// unmapCleanPages leaves alone any mapping that is or has been written to, whose
// changes would be lost: a position-independent program's relocated constants are
// read-only only afterwards.
func unmapCleanPages(path string) {
	smaps, _ := os.ReadFile("/proc/self/smaps") // without it there is nothing to do
	var start, end uintptr
	for line := range strings.Lines(string(smaps)) {
		switch {
		case strings.HasSuffix(line, " "+path+"\n"):
			var perms string
			if _, err := fmt.Sscanf(line, "%x-%x %s", &start, &end, &perms); err != nil || strings.Contains(perms, "w") {
				end = 0
			}
		case end == 0:
		case strings.HasPrefix(line, "Anonymous:"), strings.HasPrefix(line, "Swap:"):
			if !strings.HasSuffix(line, " 0 kB\n") {
				end = 0
			}
		case strings.HasPrefix(line, "VmFlags:"): // a mapping's last line
			_, _, _ = unix.Syscall(unix.SYS_MADVISE, start, end-start, unix.MADV_DONTNEED)
			end = 0
		}
	}
}
