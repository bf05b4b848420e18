package segment

import (
	"sync/atomic"
	"unsafe"

	"github.com/cpstatd/cpstatd/seqcount"
)

// wordsOf views a mapping, which is page-aligned, as words.
func wordsOf(mapped []byte) []atomic.Uint64 {
	return unsafe.Slice((*atomic.Uint64)(unsafe.Pointer(unsafe.SliceData(mapped))), len(mapped)/8)
}

// counterAt views a word as a seqcount.
func counterAt(word *atomic.Uint64) *seqcount.Counter {
	return (*seqcount.Counter)(unsafe.Pointer(word))
}

// This compiles only while a seqcount is one word.
var _ [8]byte = [unsafe.Sizeof(seqcount.Counter{})]byte{}
