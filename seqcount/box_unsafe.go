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

// load copies the value to dst, reading each word atomically. Sizes and
// alignments are constants in each instantiation, so no check is left to run.
func (b *box[T]) load(dst *T) {
	to, from := unsafe.Pointer(dst), unsafe.Pointer(b)
	if unsafe.Alignof(*dst) < wordSize {
		var aligned box[T]
		for i := uintptr(0); i < unsafe.Sizeof(*b); i += wordSize {
			loadWord(unsafe.Pointer(&aligned), from, i)
		}
		*dst = aligned.value
		return
	}
	i := uintptr(0)
	for ; i+4*wordSize <= unsafe.Sizeof(*dst); i += 4 * wordSize {
		loadWord(to, from, i)
		loadWord(to, from, i+wordSize)
		loadWord(to, from, i+2*wordSize)
		loadWord(to, from, i+3*wordSize)
	}
	for ; i < unsafe.Sizeof(*dst); i += wordSize {
		loadWord(to, from, i)
	}
}

func loadWord(to, from unsafe.Pointer, offset uintptr) {
	*(*uintptr)(unsafe.Add(to, offset)) = atomic.LoadUintptr((*uintptr)(unsafe.Add(from, offset)))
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
