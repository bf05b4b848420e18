//go:build linux

package proc

import (
	"bytes"
	"fmt"
	"os"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/cpstatd/cpstatd/internal/host/kfile"
)

// hasClocks reports whether the ids in a procfs are those of our own PID
// namespace, which CPU clocks go by. NSpid lists our id in each namespace from
// that of the procfs down.
func hasClocks(root string) bool {
	status, _ := kfile.Read(root+"/self/status", nil)
	_, ok := cpuClock(os.Getpid())
	return ok && bytes.Contains(status, fmt.Appendf(nil, "\nNSpid:\t%d\n", os.Getpid()))
}

// cpuClock returns the CPU time of a process, exited threads included. Any user
// may read it. The call cannot block, so the Go scheduler is not told of it.
func cpuClock(pid int) (time.Duration, bool) {
	var ts unix.Timespec
	_, _, errno := unix.RawSyscall(unix.SYS_CLOCK_GETTIME, clockOf(pid), uintptr(unsafe.Pointer(&ts)), 0)
	return time.Duration(ts.Nano()), errno == 0
}

// isProcess reports whether an id is a process's, and not free or a further thread's.
// cpuClock cannot tell, since clock_gettime takes the calling thread's id for its
// process's (pid_for_clock in kernel/time/posix-cpu-timers.c).
func isProcess(pid int) bool {
	_, _, errno := unix.RawSyscall(unix.SYS_CLOCK_GETRES, clockOf(pid), 0, 0)
	return errno == 0
}

func clockOf(pid int) uintptr {
	const sched = 2 // CPUCLOCK_SCHED, as clock_getcpuclockid(3) gives
	return uintptr(^pid<<3 | sched)
}
