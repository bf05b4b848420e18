package attribution

import "time"

// lag is how far the clock of a running task can trail: one timer tick at HZ=100.
// What one window lacks for that reason, the next has too much of.
const lag = 10 * time.Millisecond

// A placing says whose time went on a window's saturated CPUs. Its memory is reused
// from one window to the next.
type placing struct {
	seats [][]run         // by CPU: the time that is known to be there
	spare []time.Duration // by CPU: the task time that those leave open
	// pool is time that was on saturated CPUs, though it is not known on which. It
	// fills their spare time evenly.
	pool          []run
	pooled, total time.Duration // the sum of pool, and of their spare time

	left  []time.Duration // by run
	asked []time.Duration // by CPU
}

// place fits runs to the time that the CPUs spent on tasks.
//
// The kernel says only where a thread ran last. So the best evidence goes first, and
// takes the room that weaker evidence would have claimed.
func (p *placing) place(w *window, runs []run) {
	p.reset(w, runs)
	saturated := func(cpu int) bool { return cpu >= 0 && cpu < len(w.cpus) && w.cpus[cpu].saturated }
	// Of a thread that moved, believe first that it ran where it does no harm.
	ends := func(r *run) (first, second int) {
		switch {
		case r.from == r.cpu || r.who.family.Value().children:
			return nowhere, nowhere
		case r.from == unwatched:
			return nowhere, r.cpu
		case r.from != nowhere && !saturated(r.from):
			return r.from, r.cpu
		}
		return r.cpu, r.from
	}
	p.seat(w, runs, func(r *run) int { return only(r.cpu, r.from == r.cpu) })
	p.seat(w, runs, func(r *run) int { first, _ := ends(r); return first })
	p.seat(w, runs, func(r *run) int { _, second := ends(r); return second })
	// Children ran where their parent did only if nothing else explains that CPU.
	p.seat(w, runs, func(r *run) int { return only(r.cpu, r.who.family.Value().children) })
	p.fillPool(w, runs)
}

func only(cpu int, condition bool) int {
	if condition {
		return cpu
	}
	return nowhere
}

func (p *placing) reset(w *window, runs []run) {
	for len(p.seats) < len(w.cpus) {
		p.seats, p.asked = append(p.seats, nil), append(p.asked, 0)
	}
	p.spare, p.left, p.pool, p.pooled, p.total = p.spare[:0], p.left[:0], p.pool[:0], 0, 0
	for cpu := range w.cpus {
		p.seats[cpu], p.spare = p.seats[cpu][:0], append(p.spare, w.cpus[cpu].tasks)
	}
	for i := range runs {
		p.left = append(p.left, runs[i].time)
	}
}

// seat puts what is left of each run on the CPU that where gives, as far as there
// is room. Runs that ask for too much between them share alike.
func (p *placing) seat(w *window, runs []run, where func(*run) int) {
	each := func(f func(i, cpu int)) {
		for i := range runs {
			if cpu := where(&runs[i]); cpu >= 0 && cpu < len(w.cpus) && p.left[i] > 0 {
				f(i, cpu)
			}
		}
	}
	each(func(i, cpu int) { p.asked[cpu] += p.left[i] })
	each(func(i, cpu int) {
		room := p.spare[cpu]
		if r := &runs[i]; r.from == r.cpu && w.cpus[cpu].steal+w.cpus[cpu].interrupts < lag {
			room += lag
		}
		took := scale(p.left[i], fraction(room, p.asked[cpu]))
		p.asked[cpu], p.spare[cpu], p.left[i] = p.asked[cpu]-p.left[i], p.spare[cpu]-took, p.left[i]-took
		if took > 0 && w.cpus[cpu].saturated {
			r := runs[i]
			r.time = took
			p.seats[cpu] = append(p.seats[cpu], r)
		}
	})
}

// fillPool takes the time that has no seat and cannot have been on the other CPUs.
func (p *placing) fillPool(w *window, runs []run) {
	var elsewhere, loose time.Duration
	for cpu := range w.cpus {
		if w.cpus[cpu].saturated {
			p.spare[cpu] = max(p.spare[cpu], 0)
			p.total += p.spare[cpu]
		} else {
			elsewhere += p.spare[cpu]
		}
	}
	elsewhere = max(elsewhere, 0)
	for i, r := range runs {
		if r.time = p.left[i]; r.cpu >= 0 && r.cpu < len(w.cpus) && !r.who.family.Value().children {
			// Most kernels count interrupts, and some steal, in the clock of the task
			// that they hit. And a CPU's own figures are only samples.
			if r.time -= w.cpus[r.cpu].steal + w.cpus[r.cpu].interrupts; r.time < 3*lag {
				continue
			}
		}
		// With much room elsewhere, any one of them may have had all of it.
		if 3*elsewhere > p.total {
			r.time -= elsewhere
		}
		if r.time > 0 {
			p.pool, loose = append(p.pool, r), loose+r.time
		}
	}
	certain := loose
	if 3*elsewhere <= p.total {
		certain -= elsewhere
	}
	for i := range p.pool {
		p.pool[i].time = scale(p.pool[i].time, fraction(min(certain, p.total), loose))
		p.pooled += p.pool[i].time
	}
}

// puzzling reports whether much of some saturated CPU's time has no owner.
func (p *placing) puzzling(w *window) bool {
	for cpu := range w.cpus {
		if w.cpus[cpu].saturated && p.ownerless(w, cpu) {
			return true
		}
	}
	return false
}

func (p *placing) ownerless(w *window, cpu int) bool {
	return scale(p.spare[cpu], 1-fraction(p.pooled, p.total)) > w.length()*3/10
}
