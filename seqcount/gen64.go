//go:build !(mips || mipsle || (arm && !arm.7))

package seqcount

import "sync/atomic"

// generation has 64 bits, so that it cannot lap a descheduled consumer.
type generation struct {
	n atomic.Uint64
}

func (w *generation) load() Gen   { return Gen(w.n.Load()) }
func (w *generation) store(g Gen) { w.n.Store(uint64(g)) }

func (w *generation) compareAndSwap(from, to Gen) bool {
	return w.n.CompareAndSwap(uint64(from), uint64(to))
}
