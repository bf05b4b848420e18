// Package attach gives a command its snapshots: from the daemon if one is
// running, and otherwise by sampling in the command's own process.
package attach

import (
	"context"
	"errors"
	"io"
	"io/fs"
	"path/filepath"

	"github.com/cpstatd/cpstatd/collector"
	"github.com/cpstatd/cpstatd/cpstat"
)

// A Source reads snapshots.
type Source struct {
	*cpstat.Reader
	// Daemon is whether they come from the daemon.
	Daemon bool

	closer io.Closer
}

// Open attaches to the live segment in opts.Runtime, or else starts sampling into
// private memory. Either way a snapshot is ready when it returns, and the choice
// holds until Close.
func Open(ctx context.Context, opts collector.Options) (*Source, error) {
	if wantsDaemon(opts) {
		reader, err := openLive(opts.Runtime)
		if err == nil {
			return &Source{Reader: reader, Daemon: true, closer: reader}, nil
		}
		if opts.Logger != nil && !errors.Is(err, fs.ErrNotExist) && !errors.Is(err, cpstat.ErrStale) {
			opts.Logger.Warn("Cannot use the daemon's snapshots; sampling without it", "err", err)
		}
	}
	opts.Runtime = ""
	c, err := collector.Start(ctx, opts)
	if err != nil {
		return nil, err
	}
	return &Source{Reader: c.Reader(), closer: c}, nil
}

// Live reports whether [Open] would attach to a daemon just now.
func Live(opts collector.Options) bool {
	if !wantsDaemon(opts) {
		return false
	}
	reader, err := openLive(opts.Runtime)
	if err == nil {
		reader.Close()
	}
	return err == nil
}

// wantsDaemon is false for someone who names another procfs but no runtime folder:
// the daemon in the default one is not watching what they asked for.
func wantsDaemon(opts collector.Options) bool {
	usual := collector.DefaultOptions()
	return opts.Runtime != "" && (filepath.Clean(opts.Procfs) == usual.Procfs || filepath.Clean(opts.Runtime) != usual.Runtime)
}

func openLive(dir string) (*cpstat.Reader, error) {
	reader, err := cpstat.Open(dir)
	if err != nil {
		return nil, err
	}
	if err := reader.Snapshot(new(cpstat.Snapshot)); err != nil {
		reader.Close()
		return nil, err
	}
	return reader, nil
}

// Close closes the reader, and stops any sampling.
func (s *Source) Close() error { return s.closer.Close() }
