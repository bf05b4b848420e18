package top

import (
	"context"
	"sync"
	"time"

	"github.com/cpstatd/cpstatd/collector"
	"github.com/cpstatd/cpstatd/cpstat"
	"github.com/cpstatd/cpstatd/internal/api"
	"github.com/cpstatd/cpstatd/internal/attach"
)

// A source gives the CPUs' state and history. Both are the caller's to keep.
type source interface {
	State(context.Context) (api.State, error)
	History(context.Context, time.Duration) ([]cpstat.Window, error)
	// origin says in a few words where the last state came from.
	origin() string
}

type remote struct{ *api.Client }

func (r remote) origin() string { return "remote daemon" }

// reconsider is how long a daemon may be stale before top samples by itself, and
// how often it then looks for one.
const reconsider = 10 * time.Second

// local reads this host: through the daemon whenever one runs, and otherwise by
// sampling.
type local struct {
	api.Local
	options collector.Options
	settled time.Time // when the source in use was last known to be the best

	mu       sync.Mutex // guards attached against close, which alone may overlap the other calls
	attached *attach.Source
	closed   bool
}

func openLocal(ctx context.Context, options collector.Options, governorDir string) (*local, error) {
	l := &local{Local: api.Local{GovernorDir: governorDir}, options: options}
	err := l.attach(ctx)
	l.options.Logger = nil // from now on a log line would land in the middle of the screen
	return l, err
}

// attach replaces the source in use.
func (l *local) attach(ctx context.Context) error {
	l.settled = time.Now()
	next, err := attach.Open(ctx, l.options)
	if err != nil {
		return err
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.closed || l.attached != nil && !l.attached.Daemon && !next.Daemon {
		return next.Close() // our own sampler has the longer history
	}
	if l.attached != nil {
		l.attached.Close()
	}
	l.attached, l.Reader = next, next
	return nil
}

func (l *local) close() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.closed = true
	l.attached.Close()
}

func (l *local) origin() string {
	if l.attached.Daemon {
		return "via daemon"
	}
	return "self-sampling"
}

func (l *local) State(ctx context.Context) (api.State, error) {
	state, err := l.Local.State(ctx)
	if l.attached.Daemon && err == nil && !state.Stale {
		l.settled = time.Now()
	} else if time.Since(l.settled) >= reconsider {
		l.settled = time.Now()
		if (l.attached.Daemon || attach.Live(l.options)) && l.attach(ctx) == nil {
			return l.Local.State(ctx)
		}
	}
	return state, err
}
