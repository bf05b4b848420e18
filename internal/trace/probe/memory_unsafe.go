//go:build linux && (amd64 || arm64)

package probe

import (
	"fmt"
	"sync/atomic"
	"time"
	"unsafe"

	"github.com/cilium/ebpf"
	"golang.org/x/sys/unix"
)

// Now returns the time by the clock of runs and waits. The Go scheduler is not told of
// the call, since it might wake a thread, which would take the CPU before the reading.
func (*Probe) Now() time.Duration {
	var ts unix.Timespec
	_, _, _ = unix.RawSyscall(unix.SYS_CLOCK_GETTIME, unix.CLOCK_MONOTONIC, uintptr(unsafe.Pointer(&ts)), 0) // every kernel has it
	return time.Duration(ts.Nano())
}

// share maps an array of the program's for reading, until p is closed.
func share[T schedSlot | schedStint](p *Probe, m *ebpf.Map) ([]T, error) {
	b, err := unix.Mmap(m.FD(), 0, int(m.MaxEntries()*m.ValueSize()), unix.PROT_READ, unix.MAP_SHARED)
	if err != nil {
		return nil, fmt.Errorf("map %v: %w", m, err)
	}
	p.mappings = append(p.mappings, b)
	return unsafe.Slice((*T)(unsafe.Pointer(&b[0])), m.MaxEntries()), nil
}

// load copies what another CPU may be writing, a word at a time and in order.
func load[T schedState | schedStint](to, from *T) {
	n := unsafe.Sizeof(*to) / 8
	dst, src := unsafe.Slice((*uint64)(unsafe.Pointer(to)), n), unsafe.Slice((*uint64)(unsafe.Pointer(from)), n)
	for i := range src {
		dst[i] = atomic.LoadUint64(&src[i])
	}
}
