package trace

import (
	"slices"
	"time"

	"github.com/cpstatd/cpstatd/internal/history"
	"github.com/cpstatd/cpstatd/internal/trace/report"
)

const (
	// seam is the widest gap within an episode.
	seam = 5 * time.Millisecond
	// abreast is how many episodes of a kind may be under way at once. Further spans
	// join the newest, so that a host of busy CPUs gives a record that can be read.
	abreast = 8
	// An episode that has lasted for settled ends when another process takes over a CPU
	// for a whole report.
	settled = time.Second
	// cutAt leaves a piece room for one more report.
	cutAt = history.MaxPiece - 2*report.Period
)

// A joiner makes episodes of spans. The zero value is ready.
type joiner struct{ open []*episode }

// add gives a span to the episode that it belongs to. Give spans by their starts.
func (j *joiner) add(s *report.Span, steal, interrupts time.Duration) {
	e := j.choose(s)
	if e == nil {
		e = newEpisode(kindOf(s), s.Start)
		j.open = append(j.open, e)
	}
	e.add(s, steal, interrupts)
}

func (j *joiner) choose(s *report.Span) *episode {
	var lead report.Share
	if len(s.Ran) > 0 {
		lead = s.Ran[0]
	}
	var sameLead, newest *episode
	beside := 0
	for _, e := range j.open {
		joined := e.Join(periodOf(s))
		if e.kind != kindOf(s) || joined.Length() > min(e.Length()+s.Length+seam, history.MaxPiece) {
			continue
		}
		same := e.lead.Same(lead.Process)
		established := e.Length() >= settled || e.follows != nil && !e.follows.lead.Same(lead.Process)
		takenOver := !same && established && s.Length >= report.Period*3/4 && lead.Time > s.Length*2/3
		if e.reaches(s) && !takenOver {
			return e
		}
		if same && sameLead == nil {
			sameLead = e
		}
		newest, beside = e, beside+1
	}
	if sameLead == nil && beside >= abreast {
		return newest
	}
	return sameLead
}

// ripe removes and returns the episodes that no span after a report of that time can
// add to, and the pieces that are long enough. With eager, so is one that has a process's
// burst in it, which would otherwise be untold for as long as the CPU stays busy.
func (j *joiner) ripe(now time.Time, eager bool) (done []*episode) {
	j.open = slices.DeleteFunc(j.open, func(e *episode) bool {
		// A stretch is not reported before it is long enough, nor a wait before it ends.
		linger := report.Shortest + seam
		if e.kind == history.LongWait {
			linger = report.Period
		}
		// An end that is well ahead means that the clock has been set back.
		quiet := now.Sub(e.Until)
		over := quiet > linger || quiet < -time.Second
		e.goesOn = !over && (e.Length() >= cutAt || eager && e.Length() >= settled && e.outlasts())
		if over || e.goesOn {
			done = append(done, e)
		}
		return over || e.goesOn
	})
	return done
}

// carryOn opens the next piece of an episode that was cut, and recorded with that cause.
func (j *joiner) carryOn(e *episode, cause history.Cause) {
	next := newEpisode(e.kind, e.Until)
	next.lead, next.follows = e.lead, &piece{e.lead, cause, e.ends}
	j.open = append(j.open, next)
}

// all removes and returns every episode.
func (j *joiner) all() (done []*episode) {
	done, j.open = j.open, nil
	return done
}
