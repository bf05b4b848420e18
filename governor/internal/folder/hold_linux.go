package folder

import (
	"os"

	"golang.org/x/sys/unix"
)

// hold takes a write lock on file that lasts until it is closed.
func hold(file *os.File) error {
	return unix.FcntlFlock(file.Fd(), unix.F_OFD_SETLK, &unix.Flock_t{Type: unix.F_WRLCK})
}

// held reports whether there is a write lock on file. It takes no lock itself.
func held(file *os.File) bool {
	lock := unix.Flock_t{Type: unix.F_RDLCK}
	return unix.FcntlFlock(file.Fd(), unix.F_OFD_GETLK, &lock) == nil && lock.Type == unix.F_WRLCK
}
