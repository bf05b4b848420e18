package daemon

import (
	"net"
	"net/http"
	"os"
	"runtime"
	"runtime/debug"
	"sync"
	"time"

	"github.com/cpstatd/cpstatd/config"
)

// tuneRuntime suits the Go runtime to a process that is nearly always asleep.
func tuneRuntime(cfg config.Config) {
	if cfg.Runtime.GOMAXPROCS > 0 {
		runtime.GOMAXPROCS(cfg.Runtime.GOMAXPROCS)
	}
	// Garbage comes so slowly that collecting early costs next to nothing, and the
	// default would let 4 MiB of it gather.
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(25)
	}
	if !cfg.Web.EnablePprof {
		runtime.MemProfileRate = 0
	}
}

// crowd is the number of connections that counts as unusual.
const crowd = 32

// A tidier gives memory back after a crowd of clients has left. The daemon
// allocates so little that the runtime would otherwise keep it for many minutes.
type tidier struct {
	mu         sync.Mutex
	open, most int
	pending    bool
}

// connState is an [http.Server.ConnState] hook.
func (t *tidier) connState(_ net.Conn, state http.ConnState) {
	t.mu.Lock()
	defer t.mu.Unlock()
	switch state {
	case http.StateNew:
		t.open++
		t.most = max(t.most, t.open)
	case http.StateClosed, http.StateHijacked:
		if t.open--; t.most >= crowd && t.open <= t.most/8 && !t.pending {
			t.pending = true
			time.AfterFunc(2*time.Second, t.tidy)
		}
	}
}

func (t *tidier) tidy() {
	t.mu.Lock()
	t.most, t.pending = t.open, false
	t.mu.Unlock()
	runtime.GC() // net/http pools its buffers, and a pool takes two collections to empty
	debug.FreeOSMemory()
}
