package seqcount

import (
	"sync/atomic"
	"unsafe"
)

const wordSize = unsafe.Sizeof(uintptr(0))

// A box aligns a value of any size so that it can be copied in whole words.
type box[T any] struct {
	_     [0]uintptr
	value T
}

// words returns the box's memory. Its alignment makes its size a whole number
// of words.
func (b *box[T]) words() []uintptr {
	return unsafe.Slice((*uintptr)(unsafe.Pointer(b)), unsafe.Sizeof(*b)/wordSize)
}

func loadWords(private, shared []uintptr) {
	private = private[:len(shared)]
	for i := range shared {
		private[i] = atomic.LoadUintptr(&shared[i])
	}
}

// storeWords skips unchanged words: an atomic store is a full barrier, and
// takes the cache line from every consumer.
func storeWords(shared, private []uintptr) {
	private = private[:len(shared)]
	for i, w := range private {
		if atomic.LoadUintptr(&shared[i]) != w {
			atomic.StoreUintptr(&shared[i], w)
		}
	}
}
