package stat

import (
	"context"
	"encoding/json"
	"os"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cpstatd/cpstatd/cpstat"
	"github.com/cpstatd/cpstatd/internal/history"
	"github.com/cpstatd/cpstatd/internal/model"
)

func TestMain(m *testing.M) {
	time.Local = time.UTC
	os.Exit(m.Run())
}

const interval = 100 * time.Millisecond

// A daemon ticks by the bubble's clock, from when it was made. CPU 0 spends each
// window in every mode, and CPU 4 is idle but for ticks 13 to 16 and from 29 on.
type daemon struct {
	start     time.Time
	edit      func(s *cpstat.Snapshot) error
	calmAfter uint64 // if set, the last tick that may burst
}

func (d *daemon) bursting(tick uint64) bool {
	return (tick >= 13 && tick <= 16 || tick >= 29) && (d.calmAfter == 0 || tick <= d.calmAfter)
}

func (d *daemon) tick() uint64 { return uint64(time.Since(d.start) / interval) }

func (d *daemon) Snapshot(s *cpstat.Snapshot) error {
	tick := d.tick()
	*s = cpstat.Snapshot{
		Tick: tick, Time: d.start.Add(interval * time.Duration(tick)), Interval: interval, Hz: 1000, Threshold: 0.9,
		BootTime: cpstat.Some(uint64(d.start.Unix())),
		CPUs:     []cpstat.CPU{{ID: 0, Online: true, Sched: cpstat.Some(cpstat.Sched{Wait: tick * 15e6})}, {ID: 2}, {ID: 4, Online: true}},
	}
	s.SchedTime = s.Time
	for i := range tick {
		s.CPUs[0].Times = s.CPUs[0].Times.Add(cpstat.Times{30, 12, 8, 35, 5, 1, 3, 6, 10, 2})
		if d.bursting(i + 1) {
			s.CPUs[2].Times[cpstat.User] += 100
		} else {
			s.CPUs[2].Times[cpstat.Idle] += 100
		}
	}
	s.Host = s.CPUs[0].Times.Add(s.CPUs[2].Times)
	if d.edit != nil {
		return d.edit(s)
	}
	return nil
}

func (d *daemon) History(period time.Duration, h *cpstat.History) error {
	h.Windows = nil
	for tick := d.tick() - min(d.tick(), uint64(period/interval)) + 1; tick <= d.tick(); tick++ {
		w := cpstat.Window{
			Tick: tick, End: d.start.Add(interval * time.Duration(tick)), Length: interval,
			Host: 1, CPUs: []cpstat.Level{0: cpstat.LevelOf(6, 10), 4: cpstat.LevelOf(0, 10)},
		}
		if d.bursting(tick) {
			w.CPUs[4] = cpstat.LevelOf(9+tick%2, 10)
		}
		h.Windows = append(h.Windows, w)
	}
	return nil
}

// named gives a host a name that is not safe to print.
type named struct{ model.Live }

func (n named) State(ctx context.Context) (model.State, error) {
	state, err := n.Live.State(ctx)
	state.Host = "db\x1b1"
	return state, err
}

// run calls f in a bubble, and compares all that was printed, and then f's error,
// with want. Any run of spaces matches any other.
func run(t *testing.T, p Printer, f func(*Printer, *daemon) error, want string) {
	t.Helper()
	var out strings.Builder
	synctest.Test(t, func(*testing.T) {
		d := &daemon{start: time.Now()}
		p.Source, p.Out, p.Warnings = named{model.Live{Reader: d, Record: &model.Record{Segment: d}}}, &out, &out
		if err := f(&p, d); err != nil {
			out.WriteString("error: " + err.Error())
		}
	})
	if strings.Join(strings.Fields(out.String()), " ") != strings.Join(strings.Fields(want), " ") {
		t.Errorf("got\n%s\nwant\n%s", &out, want)
	}
	for line := range strings.Lines(out.String()) {
		if p.JSON && line[0] == '{' && !json.Valid([]byte(line)) {
			t.Errorf("%s is not JSON", line)
		}
	}
}

const (
	banner  = ` db\x1b1 2000-01-01 2 of 3 CPUs online, via daemon `
	heading = " CPU %usr %nice %sys %iowait %irq %soft %steal %guest %gnice %idle %peak %wait "
	steady  = " 0 20.00 10.00 8.00 5.00 1.00 3.00 6.00 10.00 2.00 35.00 60.00 15.00 "
)

func every(count int) func(*Printer, *daemon) error {
	return func(p *Printer, _ *daemon) error { return p.Every(context.Background(), time.Second, count) }
}

func TestEveryCPUAndTheAverage(t *testing.T) {
	run(t, Printer{Selection: Selection{Every: true}}, every(2), banner+`
		00:00:01`+heading+`
		00:00:01 all 10.00 5.00 4.00 2.50 0.50 1.50 3.00 5.00 1.00 67.50 60.00 15.00
		00:00:01`+steady+`
		00:00:01 4 0.00 0.00 0.00 0.00 0.00 0.00 0.00 0.00 0.00 100.00 0.00 -
		00:00:02`+heading+`
		00:00:02 all 30.00 5.00 4.00 2.50 0.50 1.50 3.00 5.00 1.00 47.50 100.00 15.00
		00:00:02`+steady+`
		00:00:02 4 40.00 0.00 0.00 0.00 0.00 0.00 0.00 0.00 0.00 60.00 100.00 -
		Average:`+heading+`
		Average: all 20.00 5.00 4.00 2.50 0.50 1.50 3.00 5.00 1.00 57.50 100.00 15.00
		Average:`+steady+`
		Average: 4 20.00 0.00 0.00 0.00 0.00 0.00 0.00 0.00 0.00 80.00 100.00 -`)
}

func TestInterruptPrintsTheAverage(t *testing.T) {
	run(t, Printer{Selection: Selection{CPUs: []int{0}}}, func(p *Printer, _ *daemon) error {
		ctx, cancel := context.WithTimeout(context.Background(), 2500*time.Millisecond)
		defer cancel()
		return p.Every(ctx, time.Second, 0)
	}, banner+"00:00:01"+heading+"00:00:01"+steady+"00:00:02"+steady+"Average:"+steady)
}

func TestJSON(t *testing.T) {
	const none = `"busy":null,"usr":null,"nice":null,"sys":null,"iowait":null,"irq":null,"soft":null,` +
		`"steal":null,"guest":null,"gnice":null,"idle":null,"peak":null,"wait":null}`
	run(t, Printer{JSON: true, Selection: Selection{CPUs: []int{0, 2}}}, every(1),
		`{"time":"2000-01-01T00:00:01.000Z","seconds":1,"cpus":[{"cpu":0,"online":true,"busy":60,"usr":20,"nice":10,"sys":8,"iowait":5,`+
			`"irq":1,"soft":3,"steal":6,"guest":10,"gnice":2,"idle":35,"peak":60,"wait":15},{"cpu":2,"online":false,`+none+`]}`)
	run(t, Printer{JSON: true}, func(p *Printer, _ *daemon) error { return p.SinceBoot(context.Background()) },
		`{"time":"2000-01-01T00:00:00.000Z","seconds":null,"all":{`+none+`,"cpus":[]}`)
}

func TestSinceBoot(t *testing.T) {
	run(t, Printer{Selection: Selection{CPUs: []int{0, 2}}}, func(p *Printer, _ *daemon) error {
		time.Sleep(5 * time.Second)
		return p.SinceBoot(context.Background())
	}, strings.TrimSpace(banner)+", since boot 00:00:05"+heading+"00:00:05"+strings.Replace(steady, "60.00", "-", 1)+
		"00:00:05 2 - - - - - - - - - - - - offline")
}

func TestDaemonGoesAway(t *testing.T) {
	waiting := "cpstatd: " + cpstat.ErrStale.Error() + "; waiting up to 30s for samples "
	away := func(until time.Duration, afresh bool) func(*Printer, *daemon) error {
		return func(p *Printer, d *daemon) error {
			time.Sleep(time.Second)
			d.edit = func(s *cpstat.Snapshot) error {
				if age := time.Since(d.start); age > time.Second && age < until {
					return cpstat.ErrStale
				} else if afresh && age == time.Second {
					s.Tick += 1000
				}
				return nil
			}
			return every(1)(p, d)
		}
	}
	p := Printer{Selection: Selection{CPUs: []int{0}}}
	run(t, p, away(5*time.Second, false), banner+waiting+"00:00:05"+heading+"00:00:05"+steady)
	run(t, p, away(time.Hour, false), banner+waiting+"error: no sample for 30s: "+cpstat.ErrStale.Error())
	run(t, p, away(0, true), banner+"cpstatd: the daemon started afresh, so one interval is left out 00:00:03"+heading+"00:00:03"+steady)
}

func TestRefusals(t *testing.T) {
	run(t, Printer{Selection: Selection{CPUs: []int{0, 1}}}, every(1), "error: this host has no CPU 1")
	run(t, Printer{}, func(p *Printer, _ *daemon) error { return p.Every(context.Background(), interval/2, 1) },
		"error: the interval of 50ms is shorter than the daemon's sample.interval of 100ms")
	for text, ok := range map[string]bool{"ALL": true, "all": true, "3,0-1": true, "": false, "2-1": false, "8192": false} {
		if _, err := ParseSelection(text); (err == nil) != ok {
			t.Errorf("ParseSelection(%q): %v", text, err)
		}
	}
}

func TestBursts(t *testing.T) {
	since := func(d time.Duration) func(*Printer, *daemon) error {
		return func(p *Printer, _ *daemon) error {
			time.Sleep(3 * time.Second)
			p.Last = d
			return p.Bursts(context.Background(), history.Period{Since: time.Now().Add(-d), Until: history.Always.Until})
		}
	}
	run(t, Printer{}, since(time.Minute), "cpstatd: the daemon has data for only 3s of the last 1m0s"+banner+`
		Start CPU Seconds %busy %peak
		00:00:01.200 4 0.40 95.00 100.00
		00:00:02.800 4 0.20 95.00 100.00 ongoing
		Bursts at or above 90% busy in the last 1m0s: 2, lasting 0.60 s in all.`)
	run(t, Printer{JSON: true}, since(1500*time.Millisecond), `
		{"start":"2000-01-01T00:00:01.500Z","cpu":4,"seconds":0.1,"busy":90,"peak":90,"began_earlier":true,"ongoing":false,"usr":null,"sys":null,"intr":null,"steal":null}
		{"start":"2000-01-01T00:00:02.800Z","cpu":4,"seconds":0.2,"busy":95,"peak":100,"began_earlier":false,"ongoing":true,"usr":null,"sys":null,"intr":null,"steal":null}`)
	run(t, Printer{Selection: Selection{CPUs: []int{0}}}, since(3*time.Second),
		banner+"No bursts at or above 90% busy in the last 3s.")
}

func TestAPeakOutlastsTheDaemonsHistory(t *testing.T) {
	run(t, Printer{Selection: Selection{CPUs: []int{4}}}, func(p *Printer, d *daemon) error {
		d.calmAfter = 20
		return p.Every(context.Background(), 6*time.Minute, 1)
	}, banner+"00:06:00"+heading+"00:06:00 4 0.11 0.00 0.00 0.00 0.00 0.00 0.00 0.00 0.00 99.89 100.00 -")
}

func TestSharesAreTrueOrAbsent(t *testing.T) {
	edited := func(edit func(*cpstat.CPU, uint64)) func(*Printer, *daemon) error {
		return func(p *Printer, d *daemon) error {
			d.edit = func(s *cpstat.Snapshot) error { edit(&s.CPUs[0], s.Tick); return nil }
			return every(1)(p, d)
		}
	}
	p, start := Printer{Selection: Selection{CPUs: []int{0}}}, banner+"00:00:01"+heading+"00:00:01"
	run(t, p, edited(func(c *cpstat.CPU, tick uint64) { c.Lost = 2 * tick }), start+" 0 - - - - - - - - - - 60.00 15.00")
	run(t, p, edited(func(c *cpstat.CPU, tick uint64) { c.Times[cpstat.Guest] = 200 * tick }),
		start+" 0 0.00 10.00 8.00 5.00 1.00 3.00 6.00 30.00 2.00 35.00 60.00 15.00")
}
