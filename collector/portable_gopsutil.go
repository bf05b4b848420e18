//go:build !openbsd

package collector

import (
	"math"
	"strconv"
	"strings"

	"github.com/shirou/gopsutil/v4/cpu"

	"github.com/cpstatd/cpstatd/cpstat"
)

func (src portableSource) readTimes(s *sample) error {
	all, err := cpu.TimesWithContext(src.ctx, true)
	if err != nil {
		return err
	}
	for _, t := range all {
		id, err := strconv.Atoi(strings.TrimPrefix(t.CPU, "cpu"))
		if err != nil {
			continue // an aggregate
		}
		var times cpstat.Times
		for mode, seconds := range [...]float64{t.User, t.Nice, t.System, t.Idle, t.Iowait, t.Irq, t.Softirq, t.Steal, t.Guest, t.GuestNice} {
			times[mode] = uint64(math.Round(seconds * cpu.ClocksPerSec))
		}
		if err := s.addParsed(id, times); err != nil {
			return err
		}
	}
	return nil
}
