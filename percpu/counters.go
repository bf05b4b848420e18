package percpu

import (
	"sync/atomic"

	"github.com/cpstatd/cpstatd/seqcount"
)

// Counters is a fixed set of 64-bit tallies, after NetBSD's cpu_count, indexed
// from zero. [Counters.Add] writes to the caller's shard, [Counters.Sync] folds
// the shards into totals, and readers get the totals of the latest Sync at a
// cost that does not depend on the number of CPUs.
//
// Make one with [NewCounters]. Its methods are safe for concurrent use, and
// panic on an index outside the set.
type Counters struct {
	shards Slots[atomic.Pointer[[]atomic.Int64]]
	totals []atomic.Int64
	_      [cacheLine]byte // keeps Sync's writes off the line that Add reads
	synced seqcount.Counter
}

// NewCounters returns a set of n counters, all zero.
func NewCounters(n int) *Counters {
	if n < 0 {
		panic("percpu: negative number of counters")
	}
	return &Counters{totals: paddedRow(n)}
}

// paddedRow returns n counters that share no cache line with other data.
func paddedRow(n int) []atomic.Int64 {
	const pad = int(cacheLine / 8)
	return make([]atomic.Int64, pad+n+pad)[pad : pad+n]
}

// Add adds delta, which may be negative, to counter i.
func (c *Counters) Add(i int, delta int64) {
	shard := c.shards.local()
	if shard.Load() == nil {
		shard.CompareAndSwap(nil, new(paddedRow(len(c.totals))))
	}
	(*shard.Load())[i].Add(delta)
}

// Sync brings the totals up to date. They then include every Add that returned
// before the call. Of the Adds that overlap it they may include any, so a
// relation between two counters need not hold while they are being added to.
// The total of a counter that is only ever increased never falls.
func (c *Counters) Sync() {
	g := c.synced.MultiProducerEnter()
	for i := range c.totals {
		var sum int64
		for _, shard := range c.shards.All() {
			if row := shard.Load(); row != nil {
				sum += (*row)[i].Load()
			}
		}
		c.totals[i].Store(sum)
	}
	c.synced.MultiProducerLeave(g)
}

// Total returns counter i as of the latest [Counters.Sync].
func (c *Counters) Total(i int) int64 {
	return c.totals[i].Load()
}

// AppendTotals appends every counter's total to dst and returns the result. All
// come from the same [Counters.Sync], the latest.
func (c *Counters) AppendTotals(dst []int64) []int64 {
	for g := c.synced.ConsumerEnter(); ; dst = dst[:len(dst)-len(c.totals)] {
		for i := range c.totals {
			dst = append(dst, c.totals[i].Load())
		}
		if c.synced.ConsumerLeave(&g) {
			return dst
		}
	}
}
