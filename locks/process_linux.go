package locks

import (
	"errors"
	"os"

	"golang.org/x/sys/unix"
)

// self is this process's id as a writer. Linux's ids have at most 22 bits. A
// thread id would not do, because goroutines change threads.
var self = uint32(os.Getpid())

// alive reports whether a process may still be running.
func alive(pid int) bool {
	fd, err := unix.PidfdOpen(pid, 0)
	if err != nil {
		// The process is gone, or pidfds are not to be had (before Linux 5.3).
		// A signal tells which, but finds a zombie alive until it is reaped.
		return !errors.Is(unix.Kill(pid, 0), unix.ESRCH)
	}
	defer unix.Close(fd)
	exited := []unix.PollFd{{Fd: int32(fd), Events: unix.POLLIN}}
	_, err = unix.Poll(exited, 0)
	return err != nil || exited[0].Revents&unix.POLLIN == 0
}
