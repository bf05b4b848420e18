package collector

import (
	"errors"
	"fmt"
	"io/fs"
	"iter"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/cpstatd/cpstatd/cpstat"
	"github.com/cpstatd/cpstatd/internal/host/kfile"
	"github.com/cpstatd/cpstatd/internal/host/readings"
)

var freqFiles = [readings.NumFreqs]string{
	readings.ScalingCur:  "scaling_cur_freq",
	readings.HardwareCur: "cpuinfo_cur_freq", // for root only, and may read "<unknown>"
	readings.HardwareAvg: "cpuinfo_avg_freq",
	readings.ScalingMin:  "scaling_min_freq",
	readings.ScalingMax:  "scaling_max_freq",
	readings.HardwareMin: "cpuinfo_min_freq",
	readings.HardwareMax: "cpuinfo_max_freq",
}

// The frequencies before this one are read in every round, and the rest seldom.
const firstSteadyFreq = readings.ScalingMin

// frequencies is one reading of every cpufreq policy.
type frequencies struct {
	byCPU byCPU[*readings.Policy]
	list  []readings.Freq
}

func currentKHz(p *readings.Policy) uint64 {
	if cur := p.KHz[readings.ScalingCur]; cur.OK {
		return cur.Value
	}
	return p.KHz[readings.HardwareCur].Value
}

// A policy is a cpufreq folder, which several CPUs may share.
type policy struct {
	dir     string
	current [firstSteadyFreq]*kfile.File
	due     bool             // what seldom changes is to be read at its next turn
	latest  *readings.Policy // nil before its first turn
	at      time.Duration    // of that turn
	// Reading a current frequency can interrupt the CPU. A policy that has an isolated
	// one gets a first turn, and then one after each scrape.
	isolated, wanted bool
}

// freqSource reads policies one at a time and within a budget, because
// scaling_cur_freq can block for 20 ms and reading them all at once has
// overloaded large hosts.
type freqSource struct {
	dir      cpuDir
	policies []*policy
	of       byCPU[*policy]
	served   int // CPUs in the last reading
	turn     rota
	scraped  *atomic.Bool
}

func cpufreqReader(dir cpuDir, scraped *atomic.Bool) reader[frequencies] {
	src := &freqSource{dir: dir, scraped: scraped}
	return reader[frequencies]{src.read, src.close}
}

func (src *freqSource) read(r *round) (all frequencies, err error) {
	if r.changed || r.seldom && src.served < len(r.cpus) && (len(src.policies) > 0 || src.dir.has(r.cpus[0], "cpufreq")) {
		src.discover(r.cpus)
	}
	if r.seldom && len(src.policies) > 0 {
		src.markIsolated(r)
	}
	scraped := src.scraped.Swap(false)
	for _, p := range src.policies {
		p.due, p.wanted = p.due || r.seldom, p.wanted || scraped
	}
	for i := range src.turn.take(len(src.policies), r.deadline) {
		if p := src.policies[i]; !p.isolated || p.wanted || p.latest == nil {
			p.read(r)
		}
	}
	for _, id := range r.cpus {
		if p, ok := src.of.at(id); ok && p.answered() {
			if !p.isolated || r.now.mono-p.at <= time.Minute { // a snapshot is of the present
				all.byCPU.set(id, p.latest)
			}
			all.list = append(all.list, readings.Freq{CPU: id, Policy: p.latest})
		}
	}
	if src.served = len(all.list); src.served == 0 {
		return all, errAbsent
	}
	return all, nil
}

// markIsolated goes by isolcpus, nohz_full and the isolated partitions of cpusets.
func (src *freqSource) markIsolated(r *round) {
	for _, p := range src.policies {
		p.isolated = false
	}
	for _, name := range [...]string{"isolated", "nohz_full", "../../../fs/cgroup/cpuset.cpus.isolated"} {
		ids, _ := src.dir.list(name, r) // a kernel that lacks the file isolates none in that way
		for _, id := range ids {
			if p, ok := src.of.at(id); ok {
				p.isolated = true
			}
		}
	}
}

// discover finds each CPU's policy, and keeps those that it already knows.
func (src *freqSource) discover(cpus []int) {
	byDir := make(map[string]*policy)
	for _, p := range src.policies {
		byDir[p.dir] = p
	}
	src.close()
	src.policies, src.of = nil, nil
	listed := make(map[*policy]bool)
	for _, id := range cpus {
		dir := src.dir.of(id, "cpufreq")
		if target, err := os.Readlink(dir); err == nil {
			if dir = target; !filepath.IsAbs(dir) {
				dir = src.dir.of(id, target)
			}
		} else if errors.Is(err, fs.ErrNotExist) {
			continue
		}
		p := byDir[dir]
		if p == nil {
			p = &policy{dir: dir}
			byDir[dir] = p
		}
		if !listed[p] {
			listed[p], src.policies = true, append(src.policies, p)
		}
		src.of.set(id, p)
	}
}

func (src *freqSource) close() {
	for _, p := range src.policies {
		for _, file := range p.current {
			if file != nil {
				file.Close()
			}
		}
	}
}

// read leaves out what cannot be read. A policy whose CPUs have all gone offline
// answers EBUSY to everything.
func (p *policy) read(r *round) {
	var next readings.Policy
	if p.latest != nil {
		next = *p.latest
	}
	for i, name := range freqFiles {
		switch {
		case i >= firstSteadyFreq:
			if p.due {
				file := kfile.NewWhole(filepath.Join(p.dir, name))
				next.KHz[i] = r.readNumber(file)
				file.Close()
			}
		case p.due || next.KHz[i].OK || i == readings.ScalingCur:
			if p.current[i] == nil {
				p.current[i] = kfile.NewWhole(filepath.Join(p.dir, name))
			}
			next.KHz[i] = r.readNumber(p.current[i])
		}
	}
	if p.due {
		next.Governor, _ = kfile.String(filepath.Join(p.dir, "scaling_governor"))
		available, _ := kfile.String(filepath.Join(p.dir, "scaling_available_governors"))
		next.Governors = strings.Fields(strings.ToValidUTF8(available, "\uFFFD"))
		slices.Sort(next.Governors)
		next.Governors = slices.Compact(next.Governors)
	}
	p.latest, p.at, p.due, p.wanted = &next, r.now.mono, false, false
}

func (p *policy) answered() bool {
	return p.latest != nil && p.latest.KHz != [readings.NumFreqs]cpstat.Optional[uint64]{}
}

// readNumber reads a file that holds one number.
func (r *round) readNumber(file *kfile.File) (n cpstat.Optional[uint64]) {
	if text, err := file.Read(); err == nil {
		line, _ := cutLine(text)
		field := line.next()
		if n.Value, n.OK = parseUint(field); !n.OK && string(field) != "<unknown>" {
			r.bad.add(fmt.Errorf("%v: %w", file, errNumber), field)
		}
	}
	return n
}

// A rota shares a time budget among files that are all to be read in turn.
type rota struct{ next int }

// take yields each index below n at most once, starting after the last one that it
// yielded. It stops when the deadline has passed, but always yields one.
func (r *rota) take(n int, deadline time.Time) iter.Seq[int] {
	return func(yield func(int) bool) {
		for range n {
			i := r.next % n
			r.next = i + 1
			if !yield(i) || time.Now().After(deadline) {
				return
			}
		}
	}
}
