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

// A block is four words, which are copied without a loop.
type block [4]uintptr

const blockSize = unsafe.Sizeof(block{})

func (b *block) load(from *block) {
	b[0] = atomic.LoadUintptr(&from[0])
	b[1] = atomic.LoadUintptr(&from[1])
	b[2] = atomic.LoadUintptr(&from[2])
	b[3] = atomic.LoadUintptr(&from[3])
}

// tryLoad copies the value to dst, and reports whether no update overlapped that.
// Sizes and alignments are constants in each instantiation, so for a value of up
// to four blocks it compiles to a straight run of loads and stores.
func (c *Cell[T]) tryLoad(dst *T) bool {
	g := c.counter.gen.load()
	if g.updating() {
		return false
	}
	if unsafe.Alignof(*dst) < wordSize {
		var aligned box[T]
		loadWords(aligned.words(), c.box.words())
		*dst = aligned.value
		return c.counter.gen.load() == g
	}
	to, from, size := unsafe.Pointer(dst), unsafe.Pointer(&c.box), unsafe.Sizeof(*dst)
	loadBlock := func(i uintptr) {
		if (i+1)*blockSize <= size {
			(*block)(unsafe.Add(to, i*blockSize)).load((*block)(unsafe.Add(from, i*blockSize)))
		}
	}
	loadBlock(0)
	loadBlock(1)
	loadBlock(2)
	loadBlock(3)
	for i := uintptr(4); i < size/blockSize; i++ {
		loadBlock(i)
	}
	for at := size - size%blockSize; at < size; at += wordSize {
		*(*uintptr)(unsafe.Add(to, at)) = atomic.LoadUintptr((*uintptr)(unsafe.Add(from, at)))
	}
	return c.counter.gen.load() == g
}

func loadWords(private, shared []uintptr) {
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
