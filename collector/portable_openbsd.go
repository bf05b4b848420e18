package collector

import (
	"errors"
	"fmt"

	"golang.org/x/sys/unix"
)

// readTimes goes to the kernel itself, because gopsutil drops CP_SPIN.
func (portableSource) readTimes(s *sample) error {
	count, err := unix.SysctlUint32("hw.ncpu")
	if err != nil {
		return fmt.Errorf("sysctl hw.ncpu: %w", err)
	}
	for id := range int(count) {
		raw, err := unix.SysctlRaw("kern.cpustats", id)
		if errors.Is(err, unix.ENOENT) {
			continue
		}
		if err == nil {
			err = s.addCPUStats(id, raw)
		}
		if err != nil {
			return fmt.Errorf("sysctl kern.cpustats.%d: %w", id, err)
		}
	}
	return nil
}
