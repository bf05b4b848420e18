//go:build !linux

package folder

import (
	"os"

	"golang.org/x/sys/unix"
)

// Other systems have no cpufreq, so a governor runs there only on a fixture
// tree, and flock is good enough although any reader could forge it.

func hold(file *os.File) error {
	return unix.Flock(int(file.Fd()), unix.LOCK_EX|unix.LOCK_NB)
}

func held(file *os.File) bool {
	return unix.Flock(int(file.Fd()), unix.LOCK_SH|unix.LOCK_NB) != nil
}
