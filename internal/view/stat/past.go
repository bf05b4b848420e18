package stat

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/cpstatd/cpstatd/cpstat"
	"github.com/cpstatd/cpstatd/internal/history"
	"github.com/cpstatd/cpstatd/internal/model"
)

// A visit is one reading of a past period.
type visit struct {
	*Printer
	period  history.Period
	last    *cpstat.Snapshot // the source's
	covered time.Duration
	met     bool   // some of the period is on record
	day     string // of the last line
}

// visit checks the selection, and gets ready to read a period.
func (p *Printer) visit(ctx context.Context, period history.Period) (*visit, error) {
	state, err := p.Source.State(ctx)
	if err != nil {
		return nil, err
	}
	p.host = state.Host
	return &visit{Printer: p, period: period, last: &state.Snapshot}, p.check(&state.Snapshot)
}

// scan reads the period, and warns of what is missing from it.
func (v *visit) scan(ctx context.Context, second func(*history.Second) error, event func(history.Event) error) error {
	notes, err := v.Source.Scan(ctx, v.period, history.Visitor{Event: event, Second: func(s *history.Second) error {
		for i := range s.Windows {
			if s.Windows[i].Host != cpstat.NoData {
				v.covered += s.Windows[i].Length
			}
		}
		v.met = true
		return second(s)
	}})
	for _, warning := range notes.Warnings() {
		fmt.Fprintln(v.Warnings, "cpstatd:", warning)
	}
	// A daemon that has only just started has nothing yet, which is no error.
	if !v.met && err == nil && (v.Source.Origin() == model.Recording || !v.open() || v.period.Since.After(time.Now())) {
		return model.NoRecord(ctx, v.Source, v.period)
	}
	if err != nil {
		return err
	}
	whole := v.period.Clip(history.Period{Until: v.last.Time}).Length()
	if v.Last > 0 {
		whole = v.Last
	}
	who := "the daemon"
	if v.Source.Origin() == model.Recording {
		who = "the record"
	}
	if v.covered < whole-whole/20-v.last.Interval {
		fmt.Fprintf(v.Warnings, "cpstatd: %s has data for only %v %s\n", who, v.covered.Round(100*time.Millisecond), v.describe("of", "of the time"))
	}
	return nil
}

func (v *visit) open() bool { return v.period.Until.Equal(history.Always.Until) }

// describe names the period, after one preposition if it is the last so long, and
// otherwise after another.
func (v *visit) describe(last, other string) string {
	if v.Last > 0 {
		return fmt.Sprintf("%s the last %v", last, v.Last)
	}
	period := v.period
	if v.open() {
		period.Until = v.last.Time
	}
	return strings.TrimSpace(other + " from " + period.String())
}

// heading returns the banner before the first line, which is about t, and later a
// line with the date whenever that changes.
func (v *visit) heading(t time.Time) (text string) {
	day := t.Local().Format(time.DateOnly)
	switch {
	case v.day == "":
		dated := *v.last
		dated.Time = t
		text = v.banner(&dated) + "\n"
	case day != v.day:
		text = "\n" + day + "\n"
	}
	v.day = day
	return text
}

// A tally is the seconds of a report so far.
type tally struct {
	cpstat.Snapshot // with counters from the report's start
	length          time.Duration
	waited, over    float64
}

func (t *tally) add(s *history.Second) {
	online, length := 0, s.Period().Length()
	for id, in := range s.CPUs {
		if id == len(t.CPUs) {
			t.CPUs = append(t.CPUs, cpstat.CPU{ID: id})
		}
		cpu := &t.CPUs[id]
		cpu.Times, t.Host = cpu.Times.Add(in.Spent), t.Host.Add(in.Spent)
		if in.Status == history.Uncounted && !s.Filled { // a filled one lacks every CPU alike
			lost := uint64(length.Seconds() * float64(s.Hz))
			cpu.Lost, t.Lost = cpu.Lost+lost, t.Lost+lost
		}
		if cpu.Online = in.Status != history.Offline; cpu.Online {
			online++
		}
		for i := range s.Windows {
			cpu.Peak = max(cpu.Peak, s.Windows[i].CPUs[id])
		}
	}
	if t.Time, t.length = s.Period().Until, t.length+length; s.Waiting.OK {
		t.waited, t.over = t.waited+s.Waiting.Value*float64(length), t.over+float64(online)*float64(length)
	}
}

func (p *Printer) reportOf(t *tally) report {
	rows := p.rows(&t.Snapshot, t.Since(new(cpstat.Snapshot)), func(cpu *cpstat.CPU) row {
		return row{spent: cpu.Since(new(cpstat.CPU)), peak: cpu.Peak}
	})
	if len(rows) > 0 && rows[0].cpu == host {
		rows[0].waited, rows[0].over = t.waited, t.over
	}
	return report{time: t.Time, length: t.length, rows: rows}
}

// A replay makes reports of the record.
type replay struct {
	*visit
	interval time.Duration
	left     int // reports; negative for no limit

	tally   tally
	end     time.Time // of the last Second
	gap     time.Duration
	events  []history.Event // since the last report
	sum     report
	printed int
}

var errEnough = errors.New("enough reports")

// Reports prints a report for each interval of a past period, as sar would, up to
// count of them or, for 0, all. Time with no record is in no report.
func (p *Printer) Reports(ctx context.Context, period history.Period, interval time.Duration, count int) error {
	if interval < time.Second {
		return fmt.Errorf("the record has the CPUs' states for each second, so the interval must be at least 1s, not %v", interval)
	}
	v, err := p.visit(ctx, period)
	if err != nil {
		return err
	}
	r := replay{visit: v, interval: interval, left: cmp.Or(count, -1)}
	// The last moments, which only the segment has yet, have no states to report.
	if err = v.scan(ctx, r.second, r.event); err == nil && (r.tally.Host.Total() > 0 || r.printed == 0) {
		err = r.flush()
	}
	if err != nil && !errors.Is(err, errEnough) {
		return err
	}
	if p.JSON {
		return nil
	}
	text := r.remarks()
	if r.printed > 1 {
		text += "\n" + r.sum.table("Average:", p.manyRows())
	}
	_, err = io.WriteString(p.Out, text)
	return err
}

func (r *replay) second(s *history.Second) error {
	if s.Gap {
		return nil
	}
	if missing := s.Period().Since.Sub(r.end); !r.end.IsZero() && missing.Abs() > time.Second/2 {
		if err := r.flush(); err != nil {
			return err
		}
		r.gap += max(missing, 0)
	}
	r.end = s.Period().Until
	if r.tally.add(s); r.tally.length >= r.interval-time.Second/2 {
		return r.flush()
	}
	return nil
}

// maxEvents bounds those that are told before one report.
const maxEvents = 64

// breaks are the events that tell of a break in the record.
var breaks = [...]history.EventKind{history.Started, history.Stopped, history.Slept, history.ClockSet, history.Unsampled}

func (r *replay) event(e history.Event) error {
	// Repairs can come every second, so they are summed.
	if i := slices.IndexFunc(r.events, func(e history.Event) bool { return e.Kind == history.Repaired }); i >= 0 && e.Kind == history.Repaired {
		r.events[i].Count += e.Count
		return nil
	}
	if slices.Contains(breaks[:], e.Kind) { // so that they come after the time before them
		if err := r.flush(); err != nil {
			return err
		}
	}
	if len(r.events) < maxEvents {
		r.events = append(r.events, e)
	}
	return nil
}

// remarks returns the lines for what has happened since the last report.
func (r *replay) remarks() (text string) {
	for _, e := range r.events {
		text += fmt.Sprintf("%s%-11s  -- %v\n", r.heading(e.At), clock(e.At), e)
	}
	if r.gap > 0 {
		text += fmt.Sprintf("%-11s  -- no record for %v\n", "", r.gap.Round(100*time.Millisecond))
	}
	r.events, r.gap = nil, 0
	return text
}

// flush prints the report under way, if there is one.
func (r *replay) flush() error {
	if r.tally.length == 0 {
		return nil
	}
	one := r.reportOf(&r.tally)
	r.tally = tally{Snapshot: cpstat.Snapshot{CPUs: r.tally.CPUs[:0]}}
	if r.JSON {
		one.events, one.gap, r.events, r.gap = r.events, r.gap, nil, 0
	} else if _, err := io.WriteString(r.Out, r.remarks()+r.heading(one.time)); err != nil {
		return err
	}
	if err := r.print(one, r.printed == 0); err != nil {
		return err
	}
	r.sum.add(one)
	if r.printed, r.left = r.printed+1, r.left-1; r.left == 0 {
		return errEnough
	}
	return nil
}
