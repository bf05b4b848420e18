package trace

import (
	"cmp"
	"slices"
	"time"

	"github.com/cpstatd/cpstatd/internal/history"
	"github.com/cpstatd/cpstatd/internal/trace/report"
)

const (
	// memory is how long an extent can still meet an episode of the other source.
	memory = 2*history.MaxPiece + 5*time.Second
	// Past these numbers the oldest extents are forgotten, sampled episodes are not made
	// to wait, and spans are dropped.
	maxExtents = 2048
	maxHeld    = 256
	maxOpen    = 512
)

// A merger records each burst once: as the tracer saw it if it did, and otherwise as
// sampled. It goes by what each has actually recorded, and not by whether a helper is
// running, so it needs to know nothing of why the tracer missed something.
//
// It does no I/O, and is for one goroutine at a time.
type merger struct {
	out   history.Causes
	names Names

	joiner    joiner
	allowance allowance
	dropped   uint64

	traced   time.Time         // the last report's time; zero without a helper
	interval time.Duration     // of the samples
	held     []history.Episode // sampled ones that end after traced
	exact    []extent          // of the saturations recorded from each source
	sampled  []extent
}

// slack is how far a sampled episode's edge may be from the truth.
func (m *merger) slack() time.Duration { return m.interval * 3 / 2 }

// sample takes a sampled episode.
func (m *merger) sample(e *history.Episode) {
	switch {
	case e.Kind != history.Saturation:
		m.out.Episode(e)
	case !m.traced.IsZero() && m.early(e) && len(m.held) < maxHeld:
		m.held = append(m.held, portion(e, extentOf(e), 1))
	default:
		m.decide(e)
	}
}

// early reports whether reports that bear on a sampled episode are still to come. If
// they seem far behind, the clock has been set.
func (m *merger) early(e *history.Episode) bool {
	ahead := e.Start.Add(e.Length).Sub(m.traced)
	return ahead > 0 && ahead < 2*time.Second+m.interval
}

// decide records what the tracer missed of a sampled episode.
func (m *merger) decide(e *history.Episode) {
	whole := extentOf(e)
	var exact []extent
	for _, x := range m.exact {
		if x.meets(whole) {
			exact = append(exact, x)
		}
	}
	for _, open := range m.joiner.open {
		if x := open.extent(); open.kind == history.Saturation && x.meets(whole) {
			exact, open.owed = append(exact, x), true
		}
	}
	if exact == nil {
		m.recordSampled(e)
		return
	}
	for _, left := range remnants(e, exact, m.slack()) {
		m.recordSampled(&left)
	}
}

func (m *merger) recordSampled(e *history.Episode) {
	m.out.Episode(e)
	x := extentOf(e)
	x.cpus = slices.Clone(x.cpus)
	m.sampled = remember(m.sampled, x)
}

func remember(extents []extent, x extent) []extent {
	n := 0
	for n < len(extents) && (len(extents)-n >= maxExtents || x.Until.Sub(extents[n].Until).Abs() > memory) {
		n++
	}
	return append(slices.Delete(extents, 0, n), x)
}

// trace takes a report. Lost says how much of a span went to no process.
func (m *merger) trace(r *report.Report, lost func(*report.Span) (steal, interrupts time.Duration)) {
	slices.SortFunc(r.Spans, func(a, b report.Span) int { return a.Start.Compare(b.Start) })
	for i := range r.Spans {
		if s := &r.Spans[i]; len(m.joiner.open) >= maxOpen {
			m.dropped++
		} else if s.Wait || !m.wasSampled(s) {
			steal, interrupts := lost(s)
			m.joiner.add(s, steal, interrupts)
		}
	}
	m.traced = r.Time
	m.sampled = slices.DeleteFunc(m.sampled, func(x extent) bool { return r.Time.Sub(x.Until) > report.MaxSpan })
	m.held = slices.DeleteFunc(m.held, func(e history.Episode) bool {
		if m.early(&e) {
			return false
		}
		m.decide(&e)
		return true
	})
	m.allowance.advance(r.Time)
	m.record(m.joiner.ripe(r.Time, m.allowance.spent < reserve/10))
}

// wasSampled reports whether a span comes too late, as when the helper was held up, or
// could not tell of a slice before it ended.
func (m *merger) wasSampled(s *report.Span) bool {
	p := periodOf(s)
	return slices.ContainsFunc(m.sampled, func(x extent) bool {
		return x.has(s.CPU) && x.Clip(p).Length() > min(p.Length()/2, m.slack())
	})
}

// lose notes that the helper has gone, and records all that waited for it.
func (m *merger) lose() {
	for i := range m.held {
		m.decide(&m.held[i])
	}
	m.held, m.traced = nil, time.Time{}
	m.record(m.joiner.all())
}

func (m *merger) record(done []*episode) {
	slices.SortStableFunc(done, func(a, b *episode) int { return cmp.Compare(b.worth(), a.worth()) })
	for _, e := range done {
		// What is shorter is the tail of something whose start was missed.
		if e.Length() <= 0 || e.Length() < report.Shortest && e.follows == nil && e.kind == history.Saturation && !e.owed {
			continue
		}
		shares := m.allowance.admit(e)
		if shares == 0 {
			m.dropped++
			continue
		}
		r := e.record(shares, m.names)
		m.allowance.spend(&r)
		m.out.Episode(&r)
		if e.kind == history.Saturation {
			m.exact = remember(m.exact, extentOf(&r))
		}
		if e.goesOn {
			m.joiner.carryOn(e, r.Cause)
		}
	}
}
