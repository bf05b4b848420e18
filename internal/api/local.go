// Package api is the JSON API: a handler that serves a [Local] source, and a
// [Client] that reads the same things from another host.
package api

import (
	"context"
	"errors"
	"os"
	"time"

	"github.com/cpstatd/cpstatd/cpstat"
	"github.com/cpstatd/cpstatd/governor"
)

// A State is a host at its last tick.
type State struct {
	Snapshot cpstat.Snapshot
	Stale    bool      // that tick is no longer current
	Host     string    // its name
	Governor *Governor // nil unless one is running
}

// Governor is the gist of a [governor.Status].
type Governor struct {
	Policy string `json:"policy"`
	Active string `json:"active"`
	Level  int    `json:"level"`
	Reason string `json:"reason"`
	Rises  uint64 `json:"rises"`
	Falls  uint64 `json:"falls"`
}

// A Reader is the part of [cpstat.Reader] that the API needs.
type Reader interface {
	Snapshot(*cpstat.Snapshot) error
	History(time.Duration, *cpstat.History) error
}

// Local is this host.
type Local struct {
	Reader      Reader
	GovernorDir string // the governor's folder; empty to leave it out
}

// State returns the host's state. Staleness is part of that, and not an error.
func (l Local) State(context.Context) (State, error) {
	var s State
	var err error
	if s.Stale, err = splitStale(l.Reader.Snapshot(&s.Snapshot)); err != nil {
		return State{}, err
	}
	s.Host, _ = os.Hostname() // the figures are good without it
	if l.GovernorDir == "" {
		return s, nil
	}
	if g, err := governor.ReadStatus(l.GovernorDir); err == nil {
		s.Governor = &Governor{string(g.Policy), string(g.Active), g.Level, g.Reason, g.Rises, g.Falls}
	}
	return s, nil
}

// History returns the windows that ended within d of the last tick, stale or not.
func (l Local) History(_ context.Context, d time.Duration) ([]cpstat.Window, error) {
	var h cpstat.History
	if _, err := splitStale(l.Reader.History(d, &h)); err != nil {
		return nil, err
	}
	return h.Windows, nil
}

// splitStale tells a result that is whole but old from a failure.
func splitStale(err error) (stale bool, failure error) {
	if errors.Is(err, cpstat.ErrStale) {
		return true, nil
	}
	return false, err
}
