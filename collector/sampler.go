package collector

import (
	"log/slog"
	"math/bits"
	"time"

	"github.com/cpstatd/cpstatd/cpstat"
	"github.com/cpstatd/cpstatd/internal/host/readings"
	"github.com/cpstatd/cpstatd/internal/segment"
	"github.com/cpstatd/cpstatd/percpu"
)

// checkEvery is how often the segment's file is checked for damage that writing
// to it would not reveal, and a runtime folder that could not be used is tried again.
const checkEvery = 2 * time.Second

// A sampler turns samples into published ticks. It does no reading and keeps no
// time, and is for one goroutine at a time.
type sampler struct {
	writer *segment.Writer
	log    journal

	sample *sample
	tick   tick
	sum    summary
	cores  percpu.Slots[core]
	crew   crew // the cores' goroutines
	row    []uint64

	interrupted bool          // the next window is a gap
	published   bool          // the current segment is ours, and not inherited
	checked     time.Duration // when the segment was last checked
	advanced    time.Duration // when a CPU's time last moved

	age        time.Duration // of the history; unlike either clock, it only goes on
	host       cpstat.Times
	lost       uint64 // by all CPUs
	counters   [running]ratchet
	pressure   ratchet // the pressure source's, kept for the next daemon
	tally      readings.Tally
	lastRepair int64
}

// A summary is what the cores' outcomes add up to.
type summary struct {
	known, online, ids int
	changed            bool // a CPU has come or gone
	moved              bool
	stored             bool
	busy, total        uint64
	busiest            uint64 // in millionths
	repairs            repairs
}

func (s *summary) level() cpstat.Level { return cpstat.LevelOf(s.busy, s.total) }

// newSampler returns a sampler that carries on from the writer's inherited
// segment, if there is one and it is whole.
func newSampler(writer *segment.Writer, hz uint64, log *slog.Logger) *sampler {
	s := &sampler{writer: writer, log: journal{Logger: log}}
	s.tick.hz = hz
	if writer.Current() == nil {
		return s
	}
	if err := s.resume(); err != nil {
		writer.Disown(err)
		return newSampler(writer, hz, log)
	}
	log.Info("Continuing the counters of the last run", "tick", s.tick.number)
	return s
}

// step publishes a sample that was taken at now.
func (s *sampler) step(smp *sample, now instant, opts *Options, slow *slowValues) error {
	s.sample = smp
	s.begin(now, opts, slow)
	changed, ids := s.assignLines()

	t := &s.tick
	t.windows = append(t.windows, make([]readings.Window, ids-len(t.windows))...)
	shape := segment.ShapeFor(ids, t.interval)
	// The nearest tick will do. The first one after would drift off the slow sources'
	// beat, and wake the runtime's monitor thread by itself.
	check := now.mono-s.checked >= checkEvery-t.interval/2
	if check {
		s.checked = now.mono
	}
	t.segment = s.reusable(shape, check)
	s.runCores()
	s.summarize()
	s.sum.changed = changed
	s.count()

	if t.segment == nil || !s.sum.stored || !s.commit(t.segment) {
		if t.segment != nil {
			s.log.Warn(damagedMessage)
		}
		s.published = false
		if err := s.writer.Replace(shape, s.storeAll); err != nil {
			return err
		}
		s.published = true
	} else if check {
		s.writer.Retry(s.storeAll)
	}
	return nil
}

const damagedMessage = "The segment was damaged or removed; publishing a new one"

func (s *sampler) begin(now instant, opts *Options, slow *slowValues) {
	t := &s.tick
	if t.number > 0 {
		t.gap = s.interrupted || !now.follows(t.now)
		if t.length = max(now.mono-t.now.mono, 1); t.gap {
			t.length = max(now.since(t.now), 1)
		}
	}
	t.number++
	t.ticks = uint64(ticksIn(t.length, t.hz))
	t.now, t.interval, t.threshold, t.slow = now, opts.Interval, opts.Threshold, *slow
	s.age += t.length
	s.interrupted = false
}

// assignLines gives each core its line. It returns
// whether a line has come or gone, and the highest CPU id so far plus one.
func (s *sampler) assignLines() (changed bool, ids int) {
	for _, c := range s.cores.All() {
		c.line = nil
	}
	for i := range s.sample.cpus {
		line := &s.sample.cpus[i]
		if c := s.cores.Get(line.id); c.line == nil {
			c.id, c.line = line.id, line
		} else {
			s.sample.bad.add(errRepeated, line.text)
		}
	}
	for id, c := range s.cores.All() {
		ids = id + 1
		changed = changed || c.manned != (c.line != nil)
	}
	return changed, ids
}

// reusable returns the current segment, or nil if this tick needs a new one.
func (s *sampler) reusable(shape segment.Shape, check bool) *segment.Segment {
	current := s.writer.Current()
	if !s.published || current.Shape() != shape {
		return nil
	}
	if check && !s.writer.Intact() {
		s.log.Warn(damagedMessage)
		return nil
	}
	return current
}

func (s *sampler) runCores() {
	for _, c := range s.cores.All() {
		if c.manned || c.line != nil {
			s.crew.add(c, &s.tick)
		} else {
			c.step(&s.tick) // an offline CPU's slot is kept up too, so that every slot has every tick
		}
	}
	s.crew.run()
}

// plausible is more ticks than any host has been up for.
const plausible = 1 << 48

func (s *sampler) summarize() {
	sum := summary{stored: true}
	for id, c := range s.cores.All() {
		if c.bad != nil {
			s.sample.bad.add(c.bad, c.line.text)
		}
		if !c.known {
			continue
		}
		sum.known, sum.ids, sum.stored = sum.known+1, id+1, sum.stored && c.stored
		if c.online {
			sum.online++
		}
		counted := &c.window.counted
		// The host starts from the kernel's totals. A CPU that turns up later
		// brings only what it does from then on, or the total would leap.
		if c.first && s.tick.number == 1 {
			counted = &c.ledger.times
		}
		for mode, ticks := range counted {
			if ticks > 0 && ticks < plausible {
				s.host[mode] += ticks
				sum.moved = true
			}
		}
		s.lost += c.window.lost
		if w := &c.window; w.total > 0 {
			busy, total := w.busy, w.total
			// A tickless CPU may report many windows' time at once. It is still one CPU.
			if ticks := max(s.tick.ticks, 1); total > 2*ticks+2 {
				busy, total = (millionths(busy, total)*ticks+5e5)/1e6, ticks
			}
			sum.busy, sum.total = sum.busy+busy, sum.total+total
			sum.busiest = max(sum.busiest, millionths(w.busy, w.total))
		}
		if c.ended > 0 {
			// Rounded to the counters' own step, so that jitter does not pick the bucket.
			s.tally.ObserveDuration(readings.Episodes, c.ended.Round(10*time.Millisecond))
		}
		sum.repairs.add(&c.repairs)
	}
	s.sum = sum
}

// millionths returns part/whole, where part is at most whole.
func millionths(part, whole uint64) uint64 {
	hi, lo := bits.Mul64(part, 1e6)
	quotient, _ := bits.Div64(hi, lo, whole)
	return quotient
}

// count brings the host's own counters up to date.
func (s *sampler) count() {
	t, sum, figures := &s.tick, &s.sum, &s.sample.figures
	for i := range s.counters {
		if figures[i].OK {
			figures[i].Value = s.counters[i].count(figures[i].Value, t.length, &sum.repairs)
		}
	}
	if t.slow.pressure.OK {
		s.pressure = t.slow.pressureTotal
	}
	if sum.repairs.add(&t.slow.repairs); sum.repairs != (repairs{}) {
		(*repairs)(&s.tally.Repairs).add(&sum.repairs)
		s.lastRepair = t.now.wall
	}
	s.tally.BadLines += s.sample.bad.count
	if sum.moved {
		s.advanced = t.now.mono
	}

	if sum.total > 0 {
		s.tally.Observe(readings.HostBusy, millionths(sum.busy, sum.total))
		s.tally.Observe(readings.BusiestCPU, sum.busiest)
		if tasks := figures[running]; tasks.OK { // a window with data has a CPU online
			// One of them is this process, which is reading the file.
			others := min(max(tasks.Value, 1)-1, 1<<22)
			s.tally.Observe(readings.Runnable, others*1e6/uint64(sum.online))
		}
	}
	s.log.tick(t.now.mono, &sum.repairs, &s.sample.bad, s.advancing())
}

func (s *sampler) advancing() bool {
	return s.advanced != 0 && s.tick.now.mono-s.advanced <= segment.MaxAge(s.tick.interval)
}

// storeAll writes the whole tick into a new segment, while the cores are idle.
func (s *sampler) storeAll(to *segment.Segment) bool {
	for _, c := range s.cores.All() {
		if !c.store(to, &s.tick) {
			return false
		}
	}
	return s.commit(to)
}

func (s *sampler) close() {
	for _, c := range s.cores.All() {
		if c.manned {
			s.crew.add(c, &s.tick)
		}
	}
	s.crew.end()
	s.writer.Close()
}
