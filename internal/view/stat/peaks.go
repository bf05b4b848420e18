package stat

import (
	"context"
	"time"

	"github.com/cpstatd/cpstatd/cpstat"
	"github.com/cpstatd/cpstatd/internal/model"
)

// gatherEvery is how often the peaks of a long interval are taken, before the source
// forgets them. Small helpings also keep a large host's within [model.MaxHistorySize].
const gatherEvery = 15 * time.Second

// peaks are each CPU's busiest window since some tick.
type peaks struct {
	levels [cpstat.MaxCPUs]cpstat.Level
	// The last tick that has been looked at.
	tick uint64
	time time.Time
}

func peaksSince(s *cpstat.Snapshot) *peaks { return &peaks{tick: s.Tick, time: s.Time} }

// gather adds the windows up to a snapshot's. Without the history only the peaks are missing.
func (p *peaks) gather(ctx context.Context, source model.Source, now *cpstat.Snapshot) {
	// The margin covers the ticks since now was taken.
	windows, err := source.History(ctx, min(now.Time.Sub(p.time).Abs()+time.Second, cpstat.HistoryLength))
	if err != nil {
		return
	}
	for _, w := range windows {
		if w.Tick > p.tick && w.Tick <= now.Tick {
			for id, level := range w.CPUs {
				p.levels[id] = max(p.levels[id], level)
			}
		}
	}
	p.tick, p.time = now.Tick, now.Time
}
