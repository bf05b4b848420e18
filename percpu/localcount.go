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
	shards  Slots[atomic.Int64] // only the sum means anything
	drained atomic.Pointer[event]
}

// An event happens once, and any number of goroutines wait for it.
type event struct {
	once sync.Once
	done chan struct{}
}

// Acquire makes the caller a holder and returns true, unless
// [LocalCount.Drain] has been called.
func (c *LocalCount) Acquire() bool {
	if c.drained.Load() != nil {
		return false
	}
	shard := c.shards.Get(shardID())
	shard.Add(1)
	if c.drained.Load() != nil {
		// Undo on the same shard, so that no sum sees the -1 without the +1.
		c.release(shard)
		return false
	}
	return true
}

// Release ends a hold. It must be called once for each successful
// [LocalCount.Acquire], on any goroutine. Surplus calls can be detected only
// during or after Drain, and then cause a panic.
func (c *LocalCount) Release() {
	c.release(c.shards.Get(shardID()))
}

func (c *LocalCount) release(shard *atomic.Int64) {
	shard.Add(-1)
	if drained := c.drained.Load(); drained != nil {
		c.settle(drained)
	}
}

// Drain refuses new holders for good, and returns nil once the rest have
// released. If ctx ends first, Drain returns its error. It may be called again,
// and by several goroutines at once.
func (c *LocalCount) Drain(ctx context.Context) error {
	c.drained.CompareAndSwap(nil, &event{done: make(chan struct{})})
	drained := c.drained.Load()
	c.settle(drained)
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

// settle ends the drain if no holder is left. The sum is not taken at one
// instant, but every successful Acquire came before it, so it can only err high,
// and then the release that it missed settles again.
func (c *LocalCount) settle(drained *event) {
	var holders int64
	for _, shard := range c.shards.All() {
		holders += shard.Load()
	}
	switch {
	case holders < 0:
		panic("percpu: LocalCount released more often than acquired")
	case holders == 0:
		drained.once.Do(func() { close(drained.done) })
	}
}
