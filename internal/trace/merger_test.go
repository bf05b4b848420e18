package trace

import (
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/cpstatd/cpstatd/cpstat"
	"github.com/cpstatd/cpstatd/internal/history"
	"github.com/cpstatd/cpstatd/internal/host/readings"
	"github.com/cpstatd/cpstatd/internal/testkit"
	"github.com/cpstatd/cpstatd/internal/testkit/seeded"
	"github.com/cpstatd/cpstatd/internal/trace/report"
)

const ms = time.Millisecond

// Tests give times in milliseconds from here.
var epoch = time.Unix(1_000_000, 0)

func at(t int) time.Time { return epoch.Add(time.Duration(t) * ms) }

// A record is a history that keeps what it is given.
type record struct {
	mu       sync.Mutex
	episodes []history.Episode
}

func (r *record) Census(*history.Census) {}

func (r *record) Episode(e *history.Episode) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.episodes = append(r.episodes, portion(e, extentOf(e), 1))
}

func (r *record) all() []history.Episode {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.Clone(r.episodes)
}

func (r *record) String() string {
	var all []string
	for _, e := range r.all() {
		text := fmt.Sprintf("%d-%d %v", e.Start.Sub(epoch)/ms, e.Start.Add(e.Length).Sub(epoch)/ms, e.CPUs)
		for _, s := range e.Ran {
			text += fmt.Sprintf(" %s=%d", s.Name, s.Time.Round(ms)/ms)
		}
		if !e.Exact {
			text += " sampled"
		}
		if e.Continues {
			text += " continues"
		}
		all = append(all, text)
	}
	return strings.Join(all, "; ")
}

var names = Names{
	Workload: func(cgroup string) (string, string) { return cgroup[1:] + ".service", "" },
	User:     func(uid uint32) string { return fmt.Sprint("user", uid) },
}

// A burst is one process alone on a CPU.
type burst struct {
	name            string
	cpu, start, end int
}

func (b burst) span(from, to int) report.Span {
	length := time.Duration(to-from) * ms
	who := report.Process{PID: int(b.name[0]), Name: b.name, Cgroup: "/" + b.name}
	return report.Span{CPU: b.cpu, Start: at(from), Length: length, Busy: length, Ran: []report.Share{{Process: who, Time: length}}}
}

func (b burst) sampled() *history.Episode {
	length := time.Duration(b.end-b.start) * ms
	return &history.Episode{Start: at(b.start), Length: length, CPUs: []int{b.cpu}, Ran: []history.Share{{Name: b.name, Time: length}}}
}

type rig struct {
	merger
	got    record
	ledger ledger
}

func newRig() *rig {
	r := new(rig)
	r.merger = merger{out: &r.got, names: names, interval: 100 * ms}
	return r
}

// follow gives the reports of a helper that watches some bursts for a time.
func (r *rig) follow(from, to int, bursts ...burst) {
	for now := from + 250; now <= to; now += 250 {
		rep := report.Report{Time: at(now)}
		for _, b := range bursts {
			start := max(b.start, now-250)
			if start-b.start < 20 && b.start >= from { // it was too short to tell of last time
				start = b.start
			}
			if end := min(b.end, now); end > max(start, now-250) && end-b.start >= 20 {
				rep.Spans = append(rep.Spans, b.span(start, end))
			}
		}
		r.trace(&rep, r.ledger.lost)
	}
}

func TestJoining(t *testing.T) {
	for want, bursts := range map[string][]burst{
		"240-270 [0] a=30":                        {{"a", 0, 240, 270}},
		"220-253 [0] a=33":                        {{"a", 0, 220, 253}},
		"100-900 [0 1] a=1100":                    {{"a", 0, 100, 900}, {"a", 1, 300, 600}},
		"100-600 [0 1] a=500":                     {{"a", 0, 100, 240}, {"a", 1, 240, 600}},
		"100-140 [1] b=40; 100-130 [0] a=30":      {{"a", 0, 100, 130}, {"b", 1, 100, 140}},
		"100-140 [0] a=40; 160-190 [0] a=30":      {{"a", 0, 100, 140}, {"a", 0, 160, 190}},
		"0-2000 [0] a=2000; 2000-3000 [0] b=1000": {{"a", 0, 0, 2000}, {"b", 0, 2000, 3000}},

		"0-9500 [0] a=9500; 9500-9503 [0] a=3 continues":     {{"a", 0, 0, 9503}},
		"0-9500 [0] a=9500; 9500-12000 [0] a=2500 continues": {{"a", 0, 0, 12_000}},

		"0-9500 [0] a=9500; 9500-9750 [0] a=250 continues; 9750-12000 [0] b=2250": {{"a", 0, 0, 9750}, {"b", 0, 9750, 12_000}},
	} {
		r := newRig()
		r.follow(0, 13_000, bursts...)
		testkit.Equal(t, "the record", r.got.String(), want)
	}
}

func TestABurstWithinALongEpisodeIsToldSoon(t *testing.T) {
	for spent, want := range map[float64]string{0: "0-2750 [0] a=2500 b=250", reserve / 2: ""} {
		r := newRig()
		r.allowance = allowance{spent: spent, at: at(0)}
		for now := 250; now <= 5000; now += 250 {
			s := burst{name: "a"}.span(now-250, now)
			if now == 2250 || now == 2500 {
				s.Ran = append(s.Ran, burst{name: "b"}.span(0, 125).Ran...)
				s.Ran[0].Time = 125 * ms
			}
			r.trace(&report.Report{Time: at(now), Spans: []report.Span{s}}, r.ledger.lost)
		}
		testkit.Equal(t, "the record while it lasts", r.got.String(), want)
		if r.lose(); want != "" {
			testkit.Equal(t, "the record", r.got.String(), want+"; 2750-5000 [0] a=2250 continues")
		}
	}
}

func TestTheLeadDoesNotTakeOverFromAMomentsRival(t *testing.T) {
	r := newRig()
	for now := 250; now <= 12_000; now += 250 {
		s := burst{name: "a"}.span(now-250, now)
		if now == 9750 { // the first report of the second piece
			s.Ran = append(burst{name: "b"}.span(0, 130).Ran, s.Ran...)
			s.Ran[1].Time = 120 * ms
		}
		r.allowance = allowance{spent: reserve / 2, at: at(now)} // so that no piece is cut early
		r.trace(&report.Report{Time: at(now), Spans: []report.Span{s}}, r.ledger.lost)
	}
	r.lose()
	testkit.Equal(t, "the record", r.got.String(), "0-9500 [0] a=9500; 9500-12000 [0] a=2370 b=130 continues")
}

func TestAnEpisodeNamesItsProcesses(t *testing.T) {
	r := newRig()
	s := burst{name: "java"}.span(0, 100)
	s.Ran[0].Thread, s.Ran[0].ThreadTime, s.Ran[0].UID, s.Ran[0].Exited = "GC", 90*ms, 7, true
	s.Wait, s.Waited = true, []report.Share{{Process: report.Process{PID: 2, Name: "nginx"}, Time: 100 * ms}, {Process: report.Process{PID: 3, Name: "kworker"}, Time: 10}}
	r.trace(&report.Report{Time: at(500), Spans: []report.Span{s}}, r.ledger.lost)
	e := r.got.episodes[0]
	if e.Kind != history.LongWait || e.Cause != history.Processes || len(e.Waited) != 1 {
		t.Fatalf("got %+v", e)
	}
	testkit.Equal(t, "who ran", e.Ran[0], history.Share{Name: "java", Thread: "GC", PID: 'j', User: "user7", Unit: "java.service", Time: 100 * ms, Exited: true})
	testkit.Equal(t, "who waited", e.Waited[0], history.Share{Name: "nginx", PID: 2, User: "user0", Time: 100 * ms})
}

func TestHandOver(t *testing.T) {
	long := burst{"a", 0, 1000, 5000}
	for name, tt := range map[string]struct {
		story func(*rig)
		want  string
	}{
		"no helper": {func(r *rig) { r.sample(long.sampled()) }, "1000-5000 [0] a=4000 sampled"},
		"the sample comes first": {func(r *rig) {
			r.follow(0, 250)
			r.sample(burst{"a", 0, 300, 500}.sampled())
			r.follow(250, 1000, burst{"a", 0, 260, 470})
		}, "260-470 [0] a=210"},
		"it comes last": {func(r *rig) {
			r.follow(0, 6000, long)
			r.sample(long.sampled())
		}, "1000-5000 [0] a=4000"},
		"the helper comes in mid-burst": {func(r *rig) {
			r.follow(3000, 6000, long)
			r.sample(long.sampled())
		}, "3000-5000 [0] a=2000; 1000-3000 [0] a=2000 sampled"},
		"it dies in mid-burst": {func(r *rig) {
			r.follow(0, 2000, long)
			r.lose()
			r.sample(long.sampled())
		}, "1000-2000 [0] a=1000; 2000-5000 [0] a=3000 sampled"},
		"it dies while a sample waits": {func(r *rig) {
			r.follow(0, 250)
			r.sample(burst{"a", 0, 300, 500}.sampled())
			r.lose()
		}, "300-500 [0] a=200 sampled"},
		"it loses the middle": {func(r *rig) {
			r.follow(0, 6000, burst{"a", 0, 1000, 2000}, burst{"a", 0, 4000, 5000})
			r.sample(long.sampled())
		}, "1000-2000 [0] a=1000; 4000-5000 [0] a=1000; 2000-4000 [0] a=2000 sampled"},
		"it is held up": {func(r *rig) {
			r.sample(burst{"a", 0, 300, 500}.sampled())
			r.follow(0, 1000, burst{"a", 0, 290, 500}, burst{"b", 1, 300, 330})
		}, "300-500 [0] a=200 sampled; 300-330 [1] b=30"},
		"it misses a CPU": {func(r *rig) {
			r.follow(0, 6000, long)
			both := long.sampled()
			both.CPUs, both.Ran[0].Time = []int{0, 1}, 8000*ms
			r.sample(both)
		}, "1000-5000 [0] a=4000; 1000-5000 [1] a=4000 sampled"},
		"it has only a glimpse of one": {func(r *rig) {
			r.follow(0, 6000, long, burst{"a", 1, 4960, 5000})
			both := long.sampled()
			both.CPUs, both.Ran[0].Time = []int{0, 1}, 8000*ms
			r.sample(both)
		}, "1000-5000 [0 1] a=4040; 1000-5000 [0 1] a=3960 sampled"},
		"a sampled piece has the busiest part": {func(r *rig) {
			r.follow(0, 6000, long, burst{"a", 1, 4000, 5000})
			both := burst{"a", 0, 4000, 5000}.sampled()
			both.CPUs, both.Ran[0].Time = []int{0, 1}, 2000*ms
			r.sample(both)
		}, "1000-5000 [0 1] a=5000"},
		"the culprit moves": {func(r *rig) {
			r.follow(0, 6000, burst{"a", 0, 1000, 3000}, burst{"a", 1, 3000, 5000})
			both := long.sampled()
			both.CPUs = []int{0, 1}
			r.sample(both)
		}, "1000-5000 [0 1] a=4000"},
		"a slice is told only when it ends": {func(r *rig) {
			r.follow(0, 5000)
			r.sample(long.sampled())
			r.trace(&report.Report{Time: at(8000), Spans: []report.Span{long.span(1000, 5100)}}, r.ledger.lost)
		}, "1000-5000 [0] a=4000 sampled"},
		"throttling is not its business": {func(r *rig) {
			r.follow(0, 6000, long)
			throttled := long.sampled()
			throttled.Kind = history.Throttling
			r.sample(throttled)
		}, "1000-5000 [0] a=4000; 1000-5000 [0] a=4000 sampled"},
	} {
		r := newRig()
		tt.story(r)
		testkit.Equal(t, name, r.got.String(), tt.want)
	}
}

// However the helper comes and goes, each burst is recorded for about its length.
func TestNoBurstIsLostOrDoubled(t *testing.T) {
	seeded.Check(t, func(t *rapid.T) {
		r := newRig()
		if rapid.Bool().Draw(t, "after a flood") {
			r.allowance = allowance{spent: reserve + 10*refill, at: at(0)}
		}
		var bursts []burst
		for cpu := range 4 {
			start := 100 * rapid.IntRange(0, 30).Draw(t, "start")
			bursts = append(bursts, burst{string(rune('a' + cpu)), cpu, start, start + 100*rapid.IntRange(2, 40).Draw(t, "length")})
		}
		lag, up, changes := rapid.IntRange(0, 900).Draw(t, "lag"), rapid.Bool().Draw(t, "up"), 0
		for now := 250; now < 9000; now += 250 {
			if rapid.IntRange(0, 15).Draw(t, "change") == 0 {
				up, changes = !up, changes+1
			}
			if up {
				r.follow(now-250, now, bursts...)
			} else {
				r.lose()
			}
			for _, b := range bursts {
				if b.end+lag > now-250 && b.end+lag <= now {
					r.sample(b.sampled())
				}
			}
		}
		r.lose()
		for _, b := range bursts {
			var got time.Duration
			for _, e := range r.got.episodes {
				if e.CPUs[0] == b.cpu {
					got += e.Ran[0].Time
				}
			}
			if want := b.sampled().Length; got == 0 || got > want+r.slack() || got < want-2*r.slack() {
				t.Fatalf("%+v is recorded for %v: %s", b, got, &r.got)
			}
		}
	})
}

func TestManyBusyCPUsGiveFewEpisodes(t *testing.T) {
	r := newRig()
	var bursts []burst
	for cpu := range 200 {
		bursts = append(bursts, burst{string([]byte{byte(cpu + 1)}), cpu, 0, 3000})
	}
	r.follow(0, 3500, bursts...)
	var sum time.Duration
	for _, e := range r.got.episodes {
		sum += e.Others
		for _, s := range e.Ran {
			sum += s.Time
		}
	}
	testkit.Equal(t, "the episodes", len(r.got.episodes), abreast)
	testkit.Equal(t, "their time", sum, 200*3*time.Second)
}

func TestAFloodLeavesTheWorstOfEachSecond(t *testing.T) {
	const seconds, each = 600, 8 * 4 * 4
	r := newRig()
	for now := 0; now < seconds*1000; now += 250 {
		var bursts []burst
		for i := range each / 4 {
			start := now + i%4*50
			bursts = append(bursts, burst{string(rune('a' + i/4)), i / 4, start, start + 20 + i%7})
		}
		if now%1000 == 500 {
			bursts[9].end = bursts[9].start + 40
		}
		r.follow(now, now+250, bursts...)
	}
	worst, late := 0, 0
	for _, e := range r.got.episodes {
		if e.Length == 40*ms {
			worst++
		}
		if e.Start.After(at((seconds - 100) * 1000)) {
			late++
		}
	}
	testkit.Equal(t, "the worst ones", worst, seconds)
	testkit.Equal(t, "those kept and counted", len(r.got.episodes)+int(r.dropped), seconds*each)
	if late > 3*100 {
		t.Errorf("%d episodes in the last 100 s", late)
	}
}

func TestTimeThatWasNoProcesses(t *testing.T) {
	for name, tt := range map[string]struct {
		ran, assumed int          // of a span of 200 ms
		spent        cpstat.Times // in each 100 ms
		want         [4]time.Duration
		cause        history.Cause
	}{
		"the scheduler saw the theft":  {80, 0, cpstat.Times{cpstat.Steal: 6}, [4]time.Duration{80, 120, 0, 0}, history.Steal},
		"the slice was still open":     {200, 200, cpstat.Times{cpstat.Steal: 1}, [4]time.Duration{180, 20, 0, 0}, history.Processes},
		"it charged interrupts to it":  {200, 0, cpstat.Times{cpstat.SoftIRQ: 8}, [4]time.Duration{40, 0, 160, 0}, history.Interrupts},
		"one sample does not overrule": {200, 0, cpstat.Times{cpstat.IRQ: 1}, [4]time.Duration{200, 0, 0, 0}, history.Processes},
		"no sample explains it":        {190, 0, cpstat.Times{}, [4]time.Duration{190, 0, 0, 10}, history.Processes},
	} {
		r := newRig()
		for _, end := range []int{100, 200} {
			r.ledger.note(&readings.Tick{Time: at(end), Length: 100 * ms, Hz: 100, CPUs: []readings.Window{{Spent: tt.spent, Saturated: true}}})
		}
		s := burst{name: "a"}.span(0, 200)
		s.Ran[0].Time, s.Assumed = time.Duration(tt.ran)*ms, time.Duration(tt.assumed)*ms
		r.trace(&report.Report{Time: at(250), Spans: []report.Span{s}}, r.ledger.lost)
		e := r.got.episodes[0]
		got := [4]time.Duration{e.Ran[0].Time, e.Steal, e.Interrupts, e.Unexplained}
		for i := range got {
			got[i] = got[i].Round(ms) / ms
		}
		testkit.Equal(t, name, got, tt.want)
		testkit.Equal(t, name, e.Cause, tt.cause)
	}
}
