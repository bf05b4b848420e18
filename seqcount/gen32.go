//go:build mips || mipsle || (arm && !arm.7)

package seqcount

import "sync/atomic"

// generation has 32 bits, because these targets emulate 64-bit atomics with a
// lock that other processes do not see. Size and alignment are as elsewhere.
type generation struct {
	_ [0]atomic.Uint64
	n atomic.Uint32
	_ uint32
}

func (w *generation) load() Gen   { return Gen(w.n.Load()) }
func (w *generation) store(g Gen) { w.n.Store(uint32(g)) }

func (w *generation) compareAndSwap(from, to Gen) bool {
	return w.n.CompareAndSwap(uint32(from), uint32(to))
}
