package trace

import (
	"slices"
	"time"

	"github.com/cpstatd/cpstatd/internal/history"
)

// An extent is when and where an episode was, and its CPU time.
type extent struct {
	history.Period
	cpus []int // rising
	time time.Duration
}

func extentOf(e *history.Episode) extent {
	x := extent{e.Period(), e.CPUs, e.Others + e.Steal + e.Interrupts + e.Unexplained}
	for i := range e.Ran {
		x.time += e.Ran[i].Time
	}
	return x
}

func (x extent) has(cpu int) bool {
	_, found := slices.BinarySearch(x.cpus, cpu)
	return found
}

func (x extent) meets(y extent) bool {
	return x.Clip(y.Period).Length() > 0 && slices.ContainsFunc(x.cpus, y.has)
}

// maxRemnants is how many parts of a sampled episode are recorded apart. More are
// recorded as one.
const maxRemnants = 2

// remnants returns what is left to record of a sampled episode, given the exact ones
// that meet it: its CPUs that they lack, the times that they miss by more than slack,
// and its CPU time if they still fall far short. Its shares are divided in proportion, as the estimates that they are.
func remnants(sampled *history.Episode, exact []extent, slack time.Duration) (left []history.Episode) {
	whole := extentOf(sampled)
	var seen, unseen []int
	for _, cpu := range whole.cpus {
		if slices.ContainsFunc(exact, func(x extent) bool { return x.has(cpu) }) {
			seen = append(seen, cpu)
		} else {
			unseen = append(unseen, cpu)
		}
	}
	lacking := 1.0 // the part of its CPU time that nothing recorded has
	for _, x := range exact {
		// When it had its time is not known, so count all that can have been then.
		lacking -= float64(min(x.time, x.Clip(whole.Period).Length()*time.Duration(len(x.cpus)))) / float64(max(whole.time, 1))
	}
	add := func(p history.Period, length time.Duration, cpus []int) {
		part := float64(length) / float64(whole.Length()) * float64(len(cpus)) / float64(len(whole.cpus))
		left, lacking = append(left, portion(sampled, extent{Period: p, cpus: cpus}, part)), lacking-part
	}
	if unseen != nil {
		add(whole.Period, whole.Length(), unseen)
	}

	var gaps []history.Period
	var missed time.Duration
	slices.SortFunc(exact, func(a, b extent) int { return a.Since.Compare(b.Since) })
	from := whole.Since
	for _, x := range append(exact, extent{Period: history.Period{Since: whole.Until, Until: whole.Until}}) {
		if gap := (history.Period{Since: from, Until: x.Since}); gap.Length() > slack {
			gaps, missed = append(gaps, gap), missed+gap.Length()
		}
		from = history.Later(from, x.Until)
	}
	if len(gaps) > maxRemnants {
		add(gaps[0].Join(gaps[len(gaps)-1]), missed, seen)
	} else {
		for _, gap := range gaps {
			add(gap, gap.Length(), seen)
		}
	}
	// Neither kind of episode says when each of its CPUs was busy, so only the sums can
	// show that the tracer had just a glimpse of one.
	if len(seen) > 1 && lacking > 0.25 && scale(whole.time, lacking) > slack {
		left = append(left, portion(sampled, extent{Period: whole.Period, cpus: seen}, lacking))
	}
	return left
}

// portion returns a copy of an episode at another extent, with a part of its times.
func portion(e *history.Episode, x extent, part float64) history.Episode {
	p := *e
	p.Start, p.Length, p.CPUs = x.Since, x.Length(), slices.Clone(x.cpus)
	p.Continues = e.Continues && x.Since.Equal(e.Start)
	p.Ran, p.Waited = slices.Clone(e.Ran), slices.Clone(e.Waited)
	for _, shares := range [][]history.Share{p.Ran, p.Waited} {
		for i := range shares {
			shares[i].Time = scale(shares[i].Time, part)
		}
	}
	for _, d := range []*time.Duration{&p.Others, &p.Steal, &p.Interrupts, &p.Unexplained} {
		*d = scale(*d, part)
	}
	return p
}
