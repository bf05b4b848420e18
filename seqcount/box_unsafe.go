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

// load copies the value to dst, reading each word atomically.
func (b *box[T]) load(dst *T) {
	if unsafe.Alignof(*dst) >= wordSize { // decided at compile time
		loadWords(unsafe.Slice((*uintptr)(unsafe.Pointer(dst)), unsafe.Sizeof(*dst)/wordSize), b.words())
		return
	}
	var aligned box[T]
	loadWords(aligned.words(), b.words())
	*dst = aligned.value
}

func loadWords(private, shared []uintptr) {
	for len(private) >= 4 && len(shared) >= 4 {
		private[0] = atomic.LoadUintptr(&shared[0])
		private[1] = atomic.LoadUintptr(&shared[1])
		private[2] = atomic.LoadUintptr(&shared[2])
		private[3] = atomic.LoadUintptr(&shared[3])
		private, shared = private[4:], shared[4:]
	}
	for i := range private {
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
