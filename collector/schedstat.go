package collector

import (
	"fmt"
	"iter"
	"path/filepath"

	"github.com/cpstatd/cpstatd/cpstat"
	"github.com/cpstatd/cpstatd/internal/host/kfile"
	"github.com/cpstatd/cpstatd/internal/host/readings"
)

// schedCounters are a CPU's run time, wait time and timeslices.
type schedCounters [3]ratchet

// schedstat is one repaired reading of /proc/schedstat.
type schedstat struct {
	at       int64  // nanoseconds since the Unix epoch
	waited   uint64 // summed over CPUs, between readings that both had them
	counters byCPU[schedCounters]
	fell     byCPU[struct{}] // their times are held, so this reading gives them no rate
	list     []readings.Sched
}

// schedstatReader carries on from state, which outlives a CPU's time offline.
func schedstatReader(procfs string, state byCPU[schedCounters]) reader[schedstat] {
	var last schedstat
	return fileReader(kfile.New(filepath.Join(procfs, "schedstat")), func(text []byte, r *round) (schedstat, error) {
		s := schedstat{
			at:       r.now.wall,
			waited:   last.waited,
			counters: make(byCPU[schedCounters], 0, len(state)),
			list:     make([]readings.Sched, 0, len(r.cpus)),
		}
		for id, raw := range schedLines(text, &r.bad) {
			if _, repeated := s.counters.at(id); repeated {
				r.bad.add(errRepeated, fmt.Appendf(nil, "cpu%d", id))
				continue
			}
			c, _ := state.at(id)
			if raw.Run < c[0].mark || raw.Wait < c[1].mark {
				s.fell.set(id, struct{}{})
			}
			s.list = append(s.list, readings.Sched{CPU: id, Sched: cpstat.Sched{
				Run:    c[0].step(raw.Run, &r.repairs),
				Wait:   c[1].step(raw.Wait, &r.repairs),
				Slices: c[2].count(raw.Slices, r.interval, &r.repairs),
			}})
			if before, ok := last.counters.at(id); ok {
				s.waited += c[1].value - before[1].value
			}
			state.set(id, c)
			s.counters.set(id, c)
		}
		if len(s.list) == 0 {
			return s, r.bad.noneLeft()
		}
		last = s
		return s, nil
	})
}

// schedLines yields the CPU lines that parse. Their seventh to ninth fields are the
// same in versions 15 to 17 of the file.
func schedLines(text []byte, bad *badLines) iter.Seq2[int, cpstat.Sched] {
	return func(yield func(int, cpstat.Sched) bool) {
		for rest := text; len(rest) > 0; {
			var line fields
			line, rest = cutLine(rest)
			whole := line
			suffix := cpuSuffix(line.next())
			id, ok := parseUint(suffix)
			if !ok || id >= cpstat.MaxCPUs {
				if suffix != nil {
					bad.add(errCPUID, whole)
				}
				continue
			}
			if n := [9]uint64{}; whole.plainNumbers(n[:]) {
				if !yield(int(id), cpstat.Sched{Run: n[6], Wait: n[7], Slices: n[8]}) {
					return
				}
				continue
			}
			for range 6 {
				line.next()
			}
			run, ok1 := parseUint(line.next())
			wait, ok2 := parseUint(line.next())
			slices, ok3 := parseUint(line.next())
			if !ok1 || !ok2 || !ok3 {
				bad.add(errNumber, whole)
			} else if !yield(int(id), cpstat.Sched{Run: run, Wait: wait, Slices: slices}) {
				return
			}
		}
	}
}
