package locks

import (
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"sync"
	"testing"

	"golang.org/x/sys/unix"
)

// rwOps is one goroutine's access to a reader/writer lock.
type rwOps struct{ lock, unlock, rlock, runlock func() }

func BenchmarkRW(b *testing.B) {
	must := func(err error) {
		if err != nil {
			b.Error(err)
		}
	}
	var (
		futex FutexRW
		rw    sync.RWMutex
	)
	ctx, path := b.Context(), filepath.Join(b.TempDir(), "flock")
	peers := []struct {
		name string
		open func(*testing.B) rwOps
	}{
		{"FutexRW", func(*testing.B) rwOps {
			return rwOps{
				func() { _, err := futex.Lock(ctx); must(err) }, func() { must(futex.Unlock()) },
				func() { _, err := futex.RLock(ctx); must(err) }, func() { must(futex.RUnlock()) },
			}
		}},
		{"RWMutex", func(*testing.B) rwOps { return rwOps{rw.Lock, rw.Unlock, rw.RLock, rw.RUnlock} }},
		{"flock", func(b *testing.B) rwOps {
			f, err := os.Create(path)
			must(err)
			b.Cleanup(func() { f.Close() })
			fd := int(f.Fd())
			flock := func(how int) func() { return func() { must(unix.Flock(fd, how)) } }
			return rwOps{flock(unix.LOCK_EX), flock(unix.LOCK_UN), flock(unix.LOCK_SH), flock(unix.LOCK_UN)}
		}},
	}
	for _, goroutines := range []int{1, 2, 16} {
		for _, writesInTen := range []int{0, 1, 10} {
			for _, peer := range peers {
				b.Run(fmt.Sprintf("goroutines=%d/writes=%d%%/%s", goroutines, 10*writesInTen, peer.name), func(b *testing.B) {
					state := new(uint64)
					share(b, goroutines, func() func(int) { return peer.open(b).mix(writesInTen, state) })
				})
			}
		}
	}
}

func (l rwOps) mix(writesInTen int, state *uint64) func(int) {
	return func(i int) {
		if i%10 < writesInTen {
			l.lock()
			*state = work(*state)
			l.unlock()
		} else {
			l.rlock()
			runtime.KeepAlive(work(*state))
			l.runlock()
		}
	}
}
