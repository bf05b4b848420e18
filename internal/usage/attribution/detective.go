package attribution

import (
	"strings"
	"sync/atomic"
	"time"

	"github.com/cpstatd/cpstatd/internal/history"
)

const (
	censusEvery = 5 * time.Second
	// Waits are read when saturation or a piece of it ends, but no closer together than
	// the first of these, and while it lasts no further apart than the second.
	waitsApart, waitsEvery = 300 * time.Millisecond, time.Second
	// calm is how long before a burst the waits of a process with little work are
	// taken to be too slight to matter.
	calm = 2 * time.Second
	// rousesApart is the least time between two sweeps that were asked for.
	rousesApart = 300 * time.Millisecond
)

// A detective decides how hard to look at each turn, and hands what the scout finds
// to the chronicle and the census. Only the tracker's goroutine uses it.
type detective struct {
	scout     *scout
	budget    *budget
	places    *places
	chronicle chronicle
	placing   placing
	placed    int // the runs in it
	write     func(*history.Census)
	remember  func(*window, *findings)

	census      tally
	censusStart instant
	censusFrom  time.Time
	skipped     uint64 // by the start of this census
	blind       bool
	idle        bool // the last turn was

	was            []bool // by CPU: saturated in the last window
	started, ended bool   // some CPU's saturation has, and waits have not been read since
	queue          queue
	startWaits     instant
	endWaits       instant

	searching, rousing backoff // of sweeps for saturated time, and for the rest

	roused   *atomic.Bool // a sweep has been asked for
	rousedAt instant

	whole window // scratch: the windows of a turn as one
	runs  []run  // scratch
}

// take accounts for consecutive windows, of which the last has just ended.
func (d *detective) take(windows []window) {
	for len(windows) > 0 {
		n := 1
		for n < len(windows) && !windows[0].gap && !windows[n].gap {
			n++
		}
		if windows[0].gap {
			d.restart(&windows[0])
		} else {
			d.turn(windows[:n])
		}
		windows = windows[n:]
	}
}

// restart ends what was under way, and takes new baselines.
func (d *detective) restart(w *window) {
	d.finish(w.start, w.from)
	d.budget.refill(w.length(), len(d.was), len(d.scout.table.Known))
	if d.scout.begin(w.end, false); d.scout.behind {
		d.scout.list()
	}
	d.scout.sweep(everyone, false, all)
	d.scout.tidy(never)
	d.scout.end(0)
	d.censusStart, d.censusFrom, d.blind = w.end, w.to, d.scout.blind()
	clear(d.was)
	clear(d.places.watched)
}

// finish writes all that is still open.
func (d *detective) finish(now instant, wall time.Time) {
	d.chronicle.flush(now)
	if now-d.censusStart >= time.Second {
		d.writeCensus(now, wall)
	}
	clear(d.census)
}

func (d *detective) turn(windows []window) {
	s, w := d.scout, d.merge(windows)
	d.budget.refill(w.length(), w.online, len(s.table.Known))
	// After a window in which no CPU ran a task for a clock tick, another holds no news.
	if d.idle && w.tasks == 0 && w.saturated == 0 {
		s.pass(w.end)
	} else {
		s.begin(w.end, w.saturated > 0)
	}
	d.idle = w.tasks == 0 && w.saturated == 0

	d.placed = -1
	puzzled := w.saturated > 0 && d.search(w)
	d.readWaits(w)
	// A census ends at a sweep of everyone, and one that was made anyway will do.
	age := w.end - d.censusStart
	censusDue := age >= censusEvery-w.length()/2 || s.swept && age >= censusEvery*4/5
	// Find a sleeper that has woken before it is taken for the cause of a burst.
	restless := s.unseen > 100*time.Millisecond+time.Duration(w.online)*lag && w.end >= d.rousing.until
	roused := w.end-d.rousedAt >= rousesApart-lag && d.budget.ample() && d.roused.Swap(false)
	if roused {
		d.rousedAt = w.end
	}
	if (censusDue || restless || roused) && !s.swept {
		found := s.found()
		if s.sweep(everyone, false, all); restless {
			d.rousing.after(w, s.found()-found < s.unseen/4)
		}
	}
	d.places.count(&s.findings)
	if puzzled || censusDue && d.blind {
		d.askCgroups(w)
	}

	for i := range windows {
		switch part := &windows[i]; {
		case part.saturated == 0:
		case part == w:
			d.place(w)
		default:
			d.placing.place(part, d.runsIn(part, w))
		}
		d.chronicle.add(&windows[i], &d.placing)
	}
	if windows[len(windows)-1].saturated > 0 {
		d.chronicle.backfill(&windows[len(windows)-1], &d.placing, s.older)
	}
	for _, wait := range s.waits {
		d.chronicle.addWait(wait, w.length())
	}
	d.chronicle.flush(w.end - (linger - lag))
	for r := range s.all {
		d.census.add(run{who: r.who, time: r.time})
	}
	d.remember(w, &s.findings)
	s.end(w.tasks)
	if censusDue {
		s.tidy(d.censusStart)
		d.writeCensus(w.end, w.to)
	}
}

// merge returns the windows as one, in which a CPU is saturated if it was in any,
// and notes where saturation starts and ends.
func (d *detective) merge(windows []window) *window {
	first, last := &windows[0], &windows[len(windows)-1]
	for i := range windows {
		for cpu, t := range windows[i].cpus {
			if cpu == len(d.was) {
				d.was = append(d.was, false)
			}
			if t.saturated != d.was[cpu] && !t.silent {
				d.was[cpu], d.started, d.ended = t.saturated, d.started || t.saturated, d.ended || !t.saturated
			}
		}
	}
	if len(windows) == 1 {
		return first
	}
	w := &d.whole
	*w = window{start: first.start, end: last.end, from: first.from, to: last.to, online: last.online, cpus: w.cpus[:0]}
	w.cpus = append(w.cpus, make([]cpuTime, len(d.was))...)
	for i := range windows {
		w.tasks, w.saturated = w.tasks+windows[i].tasks, max(w.saturated, windows[i].saturated)
		for cpu, t := range windows[i].cpus {
			sum := &w.cpus[cpu]
			*sum = cpuTime{tasks: sum.tasks + t.tasks, steal: sum.steal + t.steal, interrupts: sum.interrupts + t.interrupts, saturated: sum.saturated || t.saturated}
		}
	}
	return w
}

// runsIn returns the runs' parts in one of the windows that make up whole. Each is
// taken to have run when its CPU was busy.
func (d *detective) runsIn(part, whole *window) []run {
	d.runs = d.runs[:0]
	for _, r := range d.scout.runs {
		share := fraction(part.tasks, whole.tasks)
		if r.cpu >= 0 && r.cpu < len(part.cpus) && r.time <= whole.cpus[r.cpu].tasks+2*lag {
			share = fraction(part.cpus[r.cpu].tasks, whole.cpus[r.cpu].tasks)
		}
		r.time = scale(r.time, share)
		d.runs = append(d.runs, r)
	}
	return d.runs
}

// place places the runs of a whole turn, unless none has been found since it last did.
func (d *detective) place(w *window) {
	if runs := d.scout.runs; len(runs) != d.placed {
		d.placing.place(w, runs)
		d.placed = len(runs)
	}
}

// search looks further and further for the owner of saturated time, and reports
// whether some still has none.
func (d *detective) search(w *window) bool {
	s := d.scout
	puzzling := func() bool {
		d.place(w)
		return d.placing.puzzling(w)
	}
	if !puzzling() {
		d.searching.after(w, false)
		return false
	}
	// A new burst halves the delay. Searching in vain must leave enough for the detail.
	again := d.searching.until
	if d.started {
		again -= d.searching.patience / 2
	}
	if w.end < again || d.searching.patience > 0 && !d.budget.ample() {
		return true
	}
	for _, step := range [...]func(){
		func() { s.sweep(warm, false, all) },
		func() { s.sweep(everyone, false, w.length()*7/10) },
		func() {
			if !s.swept { // there is another
				s.sweep(everyone, false, all)
			}
		},
		func() {
			if s.behind || w.end-s.listed >= censusEvery {
				s.list()
				s.settle()
			}
		},
	} {
		if step(); !puzzling() {
			d.searching.after(w, false)
			return false
		}
	}
	d.searching.after(w, true)
	return true
}

// A backoff puts off a sweep that has found nothing, for twice as long each time.
type backoff struct {
	until    instant
	patience time.Duration
}

func (b *backoff) after(w *window, failed bool) {
	if !failed {
		*b = backoff{}
		return
	}
	b.patience = min(max(2*b.patience, w.length()/2), time.Second)
	b.until = w.end + b.patience
}

// A queue is the signs that threads which no look has seen are waiting. The kernel
// says only how many are runnable at each tick.
type queue struct {
	seen, streak int  // looks that had a sign: since waits were read, and in a row
	long         bool // there has been a streak, as there is if one waits for two windows
}

func (q *queue) note(sign bool) {
	if !sign {
		q.streak = 0
		return
	}
	q.seen, q.streak = q.seen+1, q.streak+1
	q.long = q.long || q.streak > 1
}

// readWaits reads the waits of the processes that are not busy. Without signs of a
// queue it leaves sleepers alone, and those that have many threads and little work.
func (d *detective) readWaits(w *window) {
	s, q := d.scout, &d.queue
	q.note(w.saturated > 0 && s.strangers() > 0)
	s.thorough = q.seen > 1
	ending := d.ended || d.chronicle.cutsAfter(w) // a piece must have those who waited in it
	switch age := w.end - max(d.startWaits, d.endWaits); {
	case ending && w.end-d.endWaits >= waitsApart-lag, !d.started && w.saturated > 0 && age >= waitsEvery:
		if q.long && !s.swept {
			s.sweep(everyone, true, all)
		} else {
			s.sweep(warm, true, all)
		}
		// Whoever is queueing now has a wait that is yet to be counted.
		d.ended, d.endWaits, *q = false, w.end, queue{q.streak, q.streak, q.streak > 1}
	case d.started && age > calm:
		s.thorough = true
		s.sweep(warm, true, all) // for baselines
		d.startWaits = w.end
	}
	d.started = false
}

// askCgroups charges time to the cgroups that have used more than their processes.
func (d *detective) askCgroups(w *window) {
	s := d.scout
	if d.blind {
		d.places.watchAll(w.end, d.budget)
	}
	// Whoever starts brief processes has run itself.
	for _, p := range s.hot {
		if p.Own.who != nil {
			d.places.watch(p.Own.who.family.Value().cgroup, w.end)
		}
	}
	older := len(s.older)
	if d.places.claim(&s.findings, s.last, s.now, d.budget); !d.blind {
		s.older = s.older[:older] // it may be that of processes that are yet to be counted
	}
}

func (d *detective) writeCensus(now instant, wall time.Time) {
	missing, skipped := d.scout.missing(), d.budget.skipped.Load()
	if skipped > d.skipped {
		missing = strings.TrimSpace(missing + " Some readings were skipped to keep scanning within its budget.")
	}
	d.write(d.chronicle.namer.census(d.census, d.censusFrom, wall, missing))
	clear(d.census)
	d.censusStart, d.censusFrom, d.skipped, d.blind = now, wall, skipped, d.scout.blind()
}
