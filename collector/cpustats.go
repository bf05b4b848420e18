package collector

import (
	"encoding/binary"
	"fmt"

	"github.com/cpstatd/cpstatd/cpstat"
)

// addCPUStats adds a CPU from OpenBSD's struct cpustats, if it is online. It is
// built everywhere so that it is tested everywhere.
func (s *sample) addCPUStats(id int, raw []byte) error {
	const online = 1 // CPUSTATS_ONLINE
	var stats struct {
		Time  [cpstat.CPUSTATES]uint64
		Flags uint64
	}
	if _, err := binary.Decode(raw, binary.NativeEndian, &stats); err != nil {
		return fmt.Errorf("%d bytes are too few for a struct cpustats", len(raw))
	}
	if stats.Flags&online == 0 {
		return nil
	}
	return s.addParsed(id, cpstat.Times{
		cpstat.User:   stats.Time[cpstat.CP_USER],
		cpstat.Nice:   stats.Time[cpstat.CP_NICE],
		cpstat.System: stats.Time[cpstat.CP_SYS],
		cpstat.Spin:   stats.Time[cpstat.CP_SPIN],
		cpstat.IRQ:    stats.Time[cpstat.CP_INTR],
		cpstat.Idle:   stats.Time[cpstat.CP_IDLE],
	})
}
