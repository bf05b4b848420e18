// Package seqcount provides a generation counter, after OpenBSD's pc_lock: a
// producer updates a few words in place, and consumers get a consistent copy of
// them without writing to shared memory. A producer never waits for a consumer.
// A consumer that overlaps an update reads again.
//
// [Cell] guards one Go value. [Counter] is the protocol alone, for data that
// the caller lays out, such as a mapping shared between processes.
//
// Where the value holds pointers, or is large and seldom changes, an
// [sync/atomic.Pointer] to an immutable copy is the better tool: it costs an
// allocation per update, and its readers neither copy nor retry.
package seqcount

import (
	"runtime"
	"time"
)

// Gen is a generation of a [Counter]. It is odd during an update.
type Gen uint64

func (g Gen) updating() bool { return g&1 != 0 }

// A Counter tells consumers whether the data that they read was being updated.
//
// Both sides must access every word of the guarded data through [sync/atomic]:
// a plain copy is a data race, and on arm64 it does return torn values. Until a
// read is confirmed its words may come from different updates, so a consumer
// must not act on them, nor index by them unchecked.
//
// The zero value is ready for use. A Counter must not be copied after first
// use. In the terms of the Go memory model, the end of an update is
// synchronized before the start of any confirmed read that sees it, and before
// the start of the next update.
//
// A Counter is 8 bytes with 8-byte alignment, and may be overlaid on memory
// shared between processes. Consumers only load, so their mapping may be
// read-only; they should use [Counter.TryRead], since the producer can die. The
// generation has 64 bits, except on 32-bit MIPS and on ARM before v7, where Go
// has no 64-bit atomics that work between processes and it has 32.
type Counter struct {
	gen generation
}

// ProducerEnter begins an update, and returns the value to give to
// [Counter.ProducerLeave]. The caller must be the only producer until then. It
// never waits, and panics if it finds an update under way.
func (c *Counter) ProducerEnter() Gen {
	g := c.gen.load()
	if g.updating() {
		panic("seqcount: ProducerEnter during an update")
	}
	c.gen.store(g + 1)
	return g + 1
}

// ProducerLeave ends the update that [Counter.ProducerEnter] began. It panics
// if g does not belong to an update under way.
func (c *Counter) ProducerLeave(g Gen) {
	if !g.updating() || c.gen.load() != g {
		panic("seqcount: leave without a matching enter")
	}
	c.gen.store(g + 1)
}

// MultiProducerEnter waits until no update is under way, begins one, and
// returns the value to give to [Counter.MultiProducerLeave]. Producers exclude
// each other in no particular order. It is not recursive, and must not overlap
// a call of [Counter.ProducerEnter].
func (c *Counter) MultiProducerEnter() Gen {
	for {
		if g := c.ConsumerEnter(); c.gen.compareAndSwap(g, g+1) {
			return g + 1
		}
	}
}

// MultiProducerLeave ends the update that [Counter.MultiProducerEnter] began.
// It panics if g does not belong to an update under way.
func (c *Counter) MultiProducerLeave(g Gen) {
	c.ProducerLeave(g)
}

// ConsumerEnter waits until no update is under way and begins a read. The wait
// has no bound. A consumer holds nothing, so it may abandon a read at any point.
func (c *Counter) ConsumerEnter() Gen {
	if g := c.gen.load(); !g.updating() {
		return g
	}
	return c.awaitEven()
}

// ConsumerLeave reports whether what was read since *g was obtained is
// consistent. If it is not, ConsumerLeave begins the next attempt as
// [Counter.ConsumerEnter] does, and stores its generation in *g:
//
//	for g := c.ConsumerEnter(); ; {
//		x, y = data.x.Load(), data.y.Load()
//		if c.ConsumerLeave(&g) {
//			break
//		}
//	}
//
// It panics if *g is a producer's generation.
func (c *Counter) ConsumerLeave(g *Gen) bool {
	if g.updating() {
		panic("seqcount: ConsumerLeave with a producer's generation")
	}
	if c.gen.load() == *g {
		return true
	}
	*g = c.awaitEven()
	return false
}

// TryRead calls read until one call overlaps no update, and reports whether one
// did. It makes at most tries attempts. An attempt that finds an update under
// way fails without calling read, so TryRead returns even if a producer died in
// mid-update. Between attempts it may yield to other goroutines, but it never
// sleeps: to outlast a producer that the kernel has descheduled, sleep and call
// it again.
func (c *Counter) TryRead(tries int, read func()) bool {
	for try := range tries {
		if try >= spins {
			runtime.Gosched()
		}
		if g := c.gen.load(); !g.updating() {
			read()
			if c.gen.load() == g {
				return true
			}
		}
	}
	return false
}

// A waiter looks at the generation spins times in a row, then between yields,
// and at last between naps, which lend its CPU to a descheduled producer.
const (
	spins  = 32
	yields = 256
	nap    = 50 * time.Microsecond
)

func (c *Counter) awaitEven() Gen {
	for try := 0; ; {
		if g := c.gen.load(); !g.updating() {
			return g
		}
		switch {
		case try < spins:
			try++
		case try < spins+yields:
			try++
			runtime.Gosched()
		default:
			time.Sleep(nap)
		}
	}
}
