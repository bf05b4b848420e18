package top

import (
	"testing"
	"time"

	"github.com/cpstatd/cpstatd/collector"
	"github.com/cpstatd/cpstatd/internal/testenv"
)

func TestLocalUsesADaemonWheneverThereIsOne(t *testing.T) {
	options := collector.DefaultOptions()
	options.Runtime = t.TempDir()
	l, err := openLocal(t.Context(), options, "")
	if err != nil {
		t.Fatal(err)
	}
	defer l.close()
	becomes := func(origin string) {
		testenv.Eventually(t, origin, func() bool {
			l.settled = time.Now().Add(-reconsider)
			state, err := l.State(t.Context())
			return err == nil && !state.Stale && l.origin() == origin
		})
	}
	becomes("self-sampling")
	daemon, err := collector.Start(t.Context(), options)
	if err != nil {
		t.Fatal(err)
	}
	becomes("via daemon")
	daemon.Close()
	if state, err := l.State(t.Context()); err != nil || !state.Stale || l.origin() != "via daemon" {
		t.Errorf("just after the daemon stops: %s, stale %v, %v", l.origin(), state.Stale, err)
	}
	becomes("self-sampling")
}
