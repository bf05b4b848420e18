package stat

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/cpstatd/cpstatd/internal/history"
)

// A burst is a run of windows in which one CPU was saturated.
type burst struct {
	cpu     int
	start   time.Time
	length  time.Duration
	busy    float64 // in seconds
	peak    float64
	cut     bool // it was under way when the period began
	ongoing bool

	mix   history.Shares // in seconds, over the windows whose mix is known
	mixed float64
}

// maxWaiting bounds the bursts that are held back behind one that has not ended.
const maxWaiting = 1 << 16

// A finder finds bursts, and emits them in the order in which they began. Only one
// that outlasts maxWaiting others comes late.
type finder struct {
	cpus  []int     // nil for all
	since time.Time // when the period began
	emit  func(*burst)

	open    []*burst // by id
	waiting []*burst
	tick    uint64 // of the last window
	end     time.Time
}

func (f *finder) add(s *history.Second) {
	saturation := s.Saturation()
	for i := range s.Windows {
		w := &s.Windows[i]
		if w.Tick != f.tick+1 || len(w.CPUs) != len(f.open) || w.Start().Sub(f.end).Abs() > time.Second {
			f.closeAll(len(w.CPUs))
		}
		for id, level := range w.CPUs {
			b := f.open[id]
			if level < saturation {
				if f.open[id] = nil; b != nil {
					b.ongoing = false
				}
				continue
			}
			if b == nil {
				if _, named := slices.BinarySearch(f.cpus, id); !named && f.cpus != nil {
					continue
				}
				b = &burst{cpu: id, start: w.Start(), cut: f.end.IsZero() && !w.Start().After(f.since), ongoing: true}
				f.open[id], f.waiting = b, append(f.waiting, b)
			}
			b.extend(w)
		}
		f.tick, f.end = w.Tick, w.End
	}
	for len(f.waiting) > 0 && !f.waiting[0].ongoing {
		f.emit(f.waiting[0])
		f.waiting = f.waiting[1:]
	}
	if len(f.waiting) > maxWaiting {
		f.waiting = slices.DeleteFunc(f.waiting, func(b *burst) bool {
			if !b.ongoing {
				f.emit(b)
			}
			return !b.ongoing
		})
	}
}

func (f *finder) closeAll(ids int) {
	for _, b := range f.open {
		if b != nil {
			b.ongoing = false
		}
	}
	f.open = make([]*burst, ids)
}

func (b *burst) extend(w *history.Window) {
	ratio, _ := w.CPUs[b.cpu].Ratio()
	busy := ratio * w.Length.Seconds()
	b.length, b.busy, b.peak = b.length+w.Length, b.busy+busy, max(b.peak, ratio)
	if s, ok := w.Mixes[b.cpu].Shares(); ok {
		b.mixed += busy
		b.mix = history.Shares{
			User: b.mix.User + s.User*busy, System: b.mix.System + s.System*busy,
			Interrupts: b.mix.Interrupts + s.Interrupts*busy, Steal: b.mix.Steal + s.Steal*busy,
		}
	}
}

// Bursts lists the bursts of a past period, of the selected CPUs or else of all.
func (p *Printer) Bursts(ctx context.Context, period history.Period) error {
	v, err := p.visit(ctx, period)
	if err != nil {
		return err
	}
	out := bufio.NewWriter(p.Out)
	var count int
	var total time.Duration
	f := finder{cpus: p.Selection.CPUs, since: period.Since, emit: func(b *burst) {
		if p.JSON {
			b.writeJSON(out)
			return
		}
		if fmt.Fprint(out, v.heading(b.start)); count == 0 {
			fmt.Fprintf(out, "\n%-12s %4s %8s %7s %7s\n", "Start", "CPU", "Seconds", "%busy", "%peak")
		}
		b.writeText(out)
		count, total = count+1, total+b.length
	}}
	lowest, highest := v.last.Threshold, v.last.Threshold
	err = v.scan(ctx, func(s *history.Second) error {
		if f.end.IsZero() {
			lowest, highest = s.Threshold, s.Threshold
		}
		lowest, highest = min(lowest, s.Threshold), max(highest, s.Threshold)
		f.add(s)
		_, err := out.Write(nil) // tells of any earlier failure
		return err
	}, nil)
	if err != nil {
		return errors.Join(err, out.Flush())
	}
	for _, b := range f.waiting {
		f.emit(b)
	}

	threshold := fmt.Sprintf("%.3g%%", 100*lowest)
	if highest != lowest {
		threshold = fmt.Sprintf("the threshold of the time (%s to %.3g%%)", threshold, 100*highest)
	}
	switch criterion := fmt.Sprintf("at or above %s busy %s", threshold, v.describe("in", "")); {
	case p.JSON:
	case count == 0:
		fmt.Fprintf(out, "%s\nNo bursts %s.\n", v.heading(cmp.Or(f.end, v.last.Time)), criterion)
	default:
		fmt.Fprintf(out, "\nBursts %s: %d, lasting %.2f s in all.\n", criterion, count, total.Seconds())
	}
	return out.Flush()
}

// mean returns the burst's busy percentage.
func (b *burst) mean() float64 { return 100 * b.busy / max(b.length, history.Grain).Seconds() }

func (b *burst) writeJSON(out *bufio.Writer) {
	share := func(seconds float64) string { return number(100*seconds/b.mixed, 0, b.mixed > 0) }
	fmt.Fprintf(out, `{"start":%q,"cpu":%d,"seconds":%s,"busy":%s,"peak":%s,"began_earlier":%t,"ongoing":%t,"usr":%s,"sys":%s,"intr":%s,"steal":%s}`+"\n",
		timestamp(b.start), b.cpu, number(b.length.Seconds(), 3, true), number(b.mean(), 2, true), number(100*b.peak, 2, true),
		b.cut, b.ongoing, share(b.mix.User), share(b.mix.System), share(b.mix.Interrupts), share(b.mix.Steal))
}

func (b *burst) writeText(out *bufio.Writer) {
	fmt.Fprintf(out, "%s %4d %8.2f %7.2f %7.2f", b.start.Local().Format("15:04:05.000"), b.cpu, b.length.Seconds(), b.mean(), 100*b.peak)
	for _, mark := range [...]struct {
		applies bool
		text    string
	}{
		{b.mix.System > b.mixed/2, "mostly system"},
		{b.mix.Interrupts > b.mixed/2, "mostly interrupts"},
		{b.mix.Steal > b.mixed/2, "mostly stolen"},
		{b.cut, "began earlier"},
		{b.ongoing, "ongoing"},
	} {
		if mark.applies {
			fmt.Fprint(out, "  ", mark.text)
		}
	}
	fmt.Fprintln(out)
}
