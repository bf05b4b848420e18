package percpu

import (
	"context"
	"sync"
	"sync/atomic"
)

// A LocalCount counts the holders of one resource, after NetBSD's localcount.
// Holders may block for as long as they like. It keeps a padded count for each
// processor that has used it, so for many resources [Refs] is the smaller tool.
//
// The zero value is ready for use. A LocalCount must not be copied after first
// use, and cannot be reopened once drained. Every Release is synchronized
// before the successful return of Drain.
type LocalCount struct {
	shards  Slots[atomic.Int32]
	drained atomic.Pointer[event]
}

// An event happens once, and any number of goroutines wait for it.
type event struct {
	once sync.Once
	done chan struct{}
}

// A Hold is one holder's share of a [LocalCount].
type Hold struct {
	count *LocalCount
	shard *atomic.Int32
}

// Acquire makes the caller a holder. It returns false instead once
// [LocalCount.Drain] has been called.
func (c *LocalCount) Acquire() (Hold, bool) {
	// Without this first check, refused callers could keep Drain from ever
	// finding every shard empty.
	if c.drained.Load() != nil {
		return Hold{}, false
	}
	id := procPin() // as Slots.local, without the call
	procUnpin()
	h := Hold{c, c.shards.Lookup(id)}
	if h.shard == nil {
		h.shard = c.shards.add(id)
	}
	h.shard.Add(1)
	if c.drained.Load() != nil {
		h.Release()
		return Hold{}, false
	}
	return h, true
}

// Release ends the hold. It must be called exactly once, on any goroutine. A
// second call panics if it is detected, which is not certain.
func (h Hold) Release() {
	switch left := h.shard.Add(-1); {
	case left < 0:
		panic("percpu: Release of a hold that has ended")
	case left == 0 && h.count.drained.Load() != nil:
		h.count.settle()
	}
}

// Drain refuses new holders for good, and returns nil once the rest have
// released. If ctx ends first, Drain returns its error. It may be called again,
// and by several goroutines at once.
func (c *LocalCount) Drain(ctx context.Context) error {
	c.drained.CompareAndSwap(nil, &event{done: make(chan struct{})})
	c.settle()
	drained := c.drained.Load()
	select {
	case <-drained.done:
	case <-ctx.Done():
	}
	select {
	case <-drained.done: // success wins when both are ready
		return nil
	default:
		return ctx.Err()
	}
}

// settle ends the drain if no holder is left. Every successful Acquire came
// before the drain began, so an empty shard gains no holder, and whoever empties
// another one settles again.
func (c *LocalCount) settle() {
	for _, shard := range c.shards.All() {
		if shard.Load() != 0 {
			return
		}
	}
	drained := c.drained.Load()
	drained.once.Do(func() { close(drained.done) })
}
