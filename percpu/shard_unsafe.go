package percpu

import (
	"unsafe"

	"golang.org/x/sys/cpu"
)

// cacheLine is the architecture's line size. It is at least 64, because x/sys
// gives 32 for some architectures whose later cores have 64.
const cacheLine = max(64, unsafe.Sizeof(cpu.CacheLinePad{}))

// shardID returns the number of the processor that was running the caller a
// moment ago.
func shardID() int {
	id := procPin()
	procUnpin()
	return id
}

// The runtime keeps these two names and signatures for outside packages: see
// go.dev/issue/67401. The one public route to the same number, a sync.Pool of
// tokens, allocates after every garbage collection.

//go:linkname procPin runtime.procPin
func procPin() int

//go:linkname procUnpin runtime.procUnpin
func procUnpin()
