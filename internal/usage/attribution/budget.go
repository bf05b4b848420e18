package attribution

import (
	"sync/atomic"
	"time"

	"github.com/cpstatd/cpstatd/internal/host/metronome"
	"github.com/cpstatd/cpstatd/internal/host/proc"
)

// A need says how far a kind of reading may drain the budget, in quarters.
type need int

const (
	essential need = 0 // new processes, and the clocks of busy ones
	search    need = 1 // for a culprit, or for the census
	detail    need = 2 // CPUs, threads and waits
)

// A budget bounds what scanning costs. It goes by fixed prices and not by the
// clock, so that a scanner that is kept from a CPU is not punished for it.
type budget struct {
	left, full time.Duration
	skipped    *atomic.Uint64
	// births is how much may go on finding new processes, short of a search. It grows more slowly
	// than left, so that a storm of forks leaves enough to read its parents, which have its time.
	births time.Duration

	rest    func() bool
	pending time.Duration // spent since it was called
}

// refill adds the allowance for a period: 1.5% of a CPU, and more on a large host.
func (b *budget) refill(period time.Duration, cpus, processes int) {
	const saved = 5 // seconds
	rate := 15*time.Millisecond + time.Duration(cpus)*250*time.Microsecond + time.Duration(processes)*2*proc.ClockCost
	if b.full == 0 {
		b.left, b.births = saved*rate, saved*rate/4
	}
	b.full, b.rest = saved*rate, metronome.Pace()
	b.left = min(b.left+scale(rate, period.Seconds()), b.full)
	b.births = min(b.births+scale(rate*2/3, period.Seconds()), b.full/4)
}

// allows reports whether a reading may be made, and counts one that may not.
func (b *budget) allows(n need, cost time.Duration) bool {
	if b.left-cost < b.full*time.Duration(n)/4 {
		b.skipped.Add(1)
		return false
	}
	return true
}

// allowsListing reports whether births can pay for a listing, and counts one that they cannot.
func (b *budget) allowsListing(cost time.Duration) bool {
	if b.births < cost {
		b.skipped.Add(1)
		return false
	}
	return true
}

// ample reports whether there is more left than any need is kept from.
func (b *budget) ample() bool { return b.left > b.full*9/16 }

// spend pays for a reading, and now and then gives way to ticks and scrapes.
func (b *budget) spend(cost time.Duration) {
	b.left -= cost
	if b.pending += cost; b.pending >= 50*time.Microsecond {
		b.pending = 0
		b.rest()
	}
}
