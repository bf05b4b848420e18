// Package stat prints reports of CPU use in the manner of mpstat, live or from the
// record, and lists bursts.
package stat

import (
	"context"
	"fmt"
	"io"
	"strconv"
	"strings"
	"time"

	"github.com/cpstatd/cpstatd/cpstat"
	"github.com/cpstatd/cpstatd/internal/host/kfile"
	"github.com/cpstatd/cpstatd/internal/model"
)

// A Selection says which rows a report has. The zero value is the host's alone.
type Selection struct {
	Every bool  // the host and every online CPU
	CPUs  []int // these CPUs, without the host
}

// ParseSelection reads "all", in any case, or a list such as "0-3,8".
func ParseSelection(text string) (Selection, error) {
	if strings.EqualFold(text, "all") {
		return Selection{Every: true}, nil
	}
	cpus, err := kfile.ParseList(text)
	if err != nil || len(cpus) == 0 {
		return Selection{}, fmt.Errorf("%.40q is neither all nor a list such as 0-3,8 of CPUs below %d", text, cpstat.MaxCPUs)
	}
	return Selection{CPUs: cpus}, nil
}

// A Printer writes what it reads from a source.
type Printer struct {
	Source    model.Source
	Out       io.Writer
	Warnings  io.Writer
	JSON      bool
	Selection Selection
	Last      time.Duration // set if a past period was chosen as the last so long

	host string // its name
}

// fresh returns the last snapshot, or an error if it is stale.
func (p *Printer) fresh(ctx context.Context) (*cpstat.Snapshot, error) {
	state, err := p.Source.State(ctx)
	if p.host = state.Host; state.Stale {
		return nil, cpstat.ErrStale
	}
	return &state.Snapshot, err
}

// first takes the first snapshot, and checks the selection against it.
func (p *Printer) first(ctx context.Context) (*cpstat.Snapshot, error) {
	s, err := p.fresh(ctx)
	if err != nil {
		return nil, err
	}
	return s, p.check(s)
}

func (p *Printer) check(s *cpstat.Snapshot) error {
	for _, id := range p.Selection.CPUs {
		if s.CPU(id) == nil {
			return fmt.Errorf("this host has no CPU %d", id)
		}
	}
	return nil
}

// SinceBoot prints one report of all the time since the host started.
func (p *Printer) SinceBoot(ctx context.Context) error {
	now, err := p.first(ctx)
	if err != nil {
		return err
	}
	r := p.sinceBoot(now)
	if p.JSON {
		return writeJSON(p.Out, r)
	}
	_, err = fmt.Fprintf(p.Out, "%s, since boot\n\n%s", p.banner(now), r.table(clock(now.Time), true))
	return err
}

// Every prints a report after each interval, count times or, for 0, until ctx
// ends. As text, several reports are followed by their average.
func (p *Printer) Every(ctx context.Context, interval time.Duration, count int) error {
	before, err := p.first(ctx)
	if err != nil {
		return err
	}
	if interval < before.Interval {
		return fmt.Errorf("the interval of %v is shorter than the daemon's sample.interval of %v", interval, before.Interval)
	}
	if !p.JSON {
		if _, err := fmt.Fprintln(p.Out, p.banner(before)); err != nil {
			return err
		}
	}
	ticker := time.NewTicker(interval)
	defer ticker.Stop()
	var sum report
	printed := 0
	for count == 0 || printed < count {
		peaks := peaksSince(before)
		now, err := p.next(ctx, ticker.C, before, peaks)
		if ctx.Err() != nil {
			break
		} else if err != nil {
			return err
		}
		if now.Tick < before.Tick {
			fmt.Fprintln(p.Warnings, "cpstatd: the daemon started afresh, so one interval is left out")
			before = now
			continue
		}
		peaks.gather(ctx, p.Source, now)
		r := p.between(before, now, peaks)
		if err := p.print(r, printed == 0); err != nil {
			return err
		}
		sum.add(r)
		before = now
		printed++
	}
	if printed > 1 && !p.JSON {
		_, err = io.WriteString(p.Out, "\n"+sum.table("Average:", p.manyRows()))
	}
	return err
}

func (p *Printer) manyRows() bool { return p.Selection.Every || len(p.Selection.CPUs) > 1 }

func (p *Printer) print(r report, first bool) error {
	if p.JSON {
		return writeJSON(p.Out, r)
	}
	heading := first || p.manyRows()
	text := r.table(clock(r.time), heading)
	if heading {
		text = "\n" + text
	}
	_, err := io.WriteString(p.Out, text)
	return err
}

// patience is how long a restart of the daemon is waited for.
const patience = 30 * time.Second

// next waits until a report is due, and then for a fresh tick other than before's.
func (p *Printer) next(ctx context.Context, due <-chan time.Time, before *cpstat.Snapshot, peaks *peaks) (*cpstat.Snapshot, error) {
	var failing time.Time
	for {
		select {
		case <-ctx.Done():
			return nil, ctx.Err()
		case <-time.After(gatherEvery):
			if now, err := p.fresh(ctx); err == nil {
				peaks.gather(ctx, p.Source, now)
			}
			continue
		case <-due:
		}
		switch now, err := p.fresh(ctx); {
		case err == nil && now.Tick != before.Tick:
			return now, nil
		case err == nil:
		case failing.IsZero():
			failing = time.Now()
			fmt.Fprintf(p.Warnings, "cpstatd: %v; waiting up to %v for samples\n", err, patience)
		case time.Since(failing) >= patience:
			return nil, fmt.Errorf("no sample for %v: %w", patience, err)
		}
		due = time.After(min(before.Interval/4, 100*time.Millisecond))
	}
}

func (p *Printer) banner(s *cpstat.Snapshot) string {
	return fmt.Sprintf("%s  %s  %d of %d CPUs online, %s",
		strings.Trim(strconv.QuoteToASCII(p.host), `"`), s.Time.Local().Format(time.DateOnly), s.Online(), len(s.CPUs), p.Source.Origin())
}

func clock(t time.Time) string { return t.Local().Format(time.TimeOnly) }
