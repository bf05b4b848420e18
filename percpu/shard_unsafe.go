package percpu

import (
	"unsafe"

	"golang.org/x/sys/cpu"
)

// cacheLine is the architecture's line size. It is at least 64, because x/sys
// gives 32 for some architectures whose later cores have 64.
const cacheLine = max(64, unsafe.Sizeof(cpu.CacheLinePad{}))

// local returns the slot of the processor that was running the caller a moment
// ago. It repeats Get to save a call.
func (s *Slots[T]) local() *T {
	id := procPin()
	procUnpin()
	if slot := s.Lookup(id); slot != nil {
		return slot
	}
	return s.add(id)
}

// The runtime keeps these two names and signatures for outside packages: see
// go.dev/issue/67401. The one public route to the same number, a sync.Pool of
// tokens, allocates after every garbage collection.

//go:linkname procPin runtime.procPin
func procPin() int

//go:linkname procUnpin runtime.procUnpin
func procUnpin()
