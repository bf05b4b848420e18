package percpu

import (
	"context"
	"runtime"
	"sync/atomic"
	"time"
)

// A Serializer provides passive serialization, after NetBSD's pserialize.
// Readers use a resource inside short read sections. A writer first unpublishes
// the resource, so that new sections cannot find it, then calls
// [Serializer.Wait], and may then destroy it. The resource must be published
// through [sync/atomic] or a [List].
//
// The zero value is ready for use. A Serializer must not be copied after first
// use. The Exit of a section is synchronized before the successful return of
// any Wait called after the section was entered.
type Serializer struct {
	// A shard counts open sections in two halves. New sections join the half
	// that the epoch's low bit names, so the other half can only drain.
	shards Slots[[2]atomic.Int32]
	epoch  atomic.Uint64
}

// A Section is an open read section of a [Serializer].
type Section struct {
	open *atomic.Int32
}

// Enter opens a read section. It never waits for a writer. Sections may nest.
// One that blocks is still safe, but holds up every writer: see [Refs].
func (s *Serializer) Enter() Section {
	id := procPin() // as Slots.local, without the call
	procUnpin()
	shard := s.shards.Lookup(id)
	if shard == nil {
		shard = s.shards.add(id)
	}
	open := &shard[s.epoch.Load()&1]
	open.Add(1)
	return Section{open}
}

// Exit closes the section. It must be called exactly once, on any goroutine. A
// second call panics if it is detected, which is not certain.
func (s Section) Exit() {
	if s.open.Add(-1) < 0 {
		panic("percpu: Exit of a section that is not open")
	}
}

// Wait returns nil once every section entered before the call has exited. A
// stream of new sections cannot hold it up for ever. Any number of writers may
// wait at once, but none from inside a section of the same Serializer.
//
// If ctx ends first, Wait returns its error. The resource may then still be in
// use; Wait can be called again.
func (s *Serializer) Wait(ctx context.Context) error {
	// A reader can stall between choosing a half and joining it, so an earlier
	// section may be in either. Each half has to be seen empty after this call
	// began, by this writer or by others.
	var (
		emptied [2]bool
		poll    poller
	)
	for start := s.epoch.Load(); ; {
		epoch := s.epoch.Load()
		if epoch-start >= 3 {
			return nil // the first advance may rest on an older scan, but not the next two
		}
		idle := (epoch + 1) & 1
		if !s.empty(idle) {
			if err := poll.pause(ctx); err != nil {
				return err
			}
			continue
		}
		if emptied[idle] = true; emptied[0] && emptied[1] {
			return nil
		}
		s.epoch.CompareAndSwap(epoch, epoch+1)
	}
}

func (s *Serializer) empty(half uint64) bool {
	for _, shard := range s.shards.All() {
		if shard[half].Load() != 0 {
			return false
		}
	}
	return true
}

// A poller paces a waiting writer. Polling spares Exit the work of waking it.
type poller struct {
	polls int
}

// pause returns at once the first few times, then yields, then sleeps for
// longer and longer, up to a millisecond.
func (p *poller) pause(ctx context.Context) error {
	const spins, yields, doublings = 64, 4, 10
	if err := ctx.Err(); err != nil {
		return err
	}
	p.polls = min(p.polls+1, spins+yields+doublings)
	switch {
	case p.polls <= spins:
	case p.polls <= spins+yields:
		runtime.Gosched()
	default:
		time.Sleep(time.Microsecond << (p.polls - spins - yields))
	}
	return nil
}
