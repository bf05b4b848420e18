package attribution

import (
	"maps"
	"slices"
	"strings"
	"time"
	"unique"

	"github.com/cpstatd/cpstatd/internal/host/cgroup"
	"github.com/cpstatd/cpstatd/internal/host/proc"
	"github.com/cpstatd/cpstatd/internal/usage/workload"
)

const (
	maxWatched = 256
	cgroupCost = 3 * proc.FileCost
)

// places knows the host's cgroups. Their counters are the last resort: they have
// the time of children that nobody waits for, and of processes that are hidden.
// Reading one takes a lock that the whole host shares, so it is done only when all
// else has failed. Only the tracker's goroutine uses it.
type places struct {
	tree      cgroup.Tree
	index     *cgroup.Index
	namespace string
	names     *workload.Names
	watched   map[string]*watched // by the cgroup of a unit or container
	walked    instant
}

type watched struct {
	who     *who
	stat    cgroup.Stat
	at      instant       // of stat
	counted time.Duration // for its processes since then
	wanted  instant
}

func newPlaces(sysfs string, names *workload.Names) *places {
	tree, _ := cgroup.Find(sysfs) // without one, cgroups are still named but never read
	return &places{tree: tree, index: tree.Index(), namespace: tree.Namespace(), names: names, watched: map[string]*watched{}, walked: never}
}

// of returns the cgroup of a process's unit or container, or "" if it has none, and
// the one that the scheduler has it in.
func (p *places) of(m cgroup.Membership) (workload, limits string) {
	m = m.From(p.namespace)
	return p.names.Of(m.Path).Cgroup, m.CPU // this starts the search for a container's name
}

// watch has a cgroup read for the next few seconds.
func (p *places) watch(path string, now instant) {
	if p.watched[path] == nil && len(p.watched) < maxWatched && isLeaf(path) {
		p.watched[path] = &watched{who: &who{family: unique.Make(family{cgroup: path, children: true})}, at: never}
	}
	if w := p.watched[path]; w != nil {
		w.wanted = now
	}
}

// isLeaf reports whether a cgroup is a unit's or a container's, and not a slice, a pod or
// a user's manager, which only hold those.
func isLeaf(path string) bool {
	w := workload.Parse(path)
	return w.Cgroup == path && (w.Container.ID != "" || w.Unit != "" && !strings.HasSuffix(w.Unit, ".slice") && !strings.HasPrefix(w.Unit, "user@"))
}

// watchAll is watch for every unit and container, where processes cannot say which.
func (p *places) watchAll(now instant, b *budget) {
	if now-p.walked < censusEvery/2 || !b.allows(search, time.Duration(len(p.watched))*proc.FileCost) {
		return
	}
	p.walked = now
	_ = p.index.Walk(func(path string, _ bool) bool { // what cannot be listed stays unexplained
		b.spend(proc.FileCost)
		p.watch(path, now)
		return p.watched[path] == nil && b.left > 0
	})
}

// count notes time that has been found, so that claim does not find it again.
func (p *places) count(f *findings) {
	if len(p.watched) == 0 {
		return
	}
	for r := range f.all {
		p.credit(r.who.family.Value().cgroup, r.time)
	}
}

// credit counts time for a cgroup and those above it: a unit or a container may hold
// containers, whose time is in its counters too.
func (p *places) credit(path string, d time.Duration) {
	for end := len(path); end > 0; end = strings.LastIndexByte(path[:end], '/') {
		if w := p.watched[path[:end]]; w != nil {
			w.counted += d
		}
	}
}

// claim reads the watched cgroups, and adds to f the time that they have used
// beyond what was counted.
func (p *places) claim(f *findings, last, now instant, b *budget) {
	for _, path := range slices.Backward(slices.Sorted(maps.Keys(p.watched))) { // the inner ones first
		w := p.watched[path]
		if now-w.wanted > 2*censusEvery {
			delete(p.watched, path)
			continue
		}
		if !b.allows(search, cgroupCost) {
			continue
		}
		b.spend(cgroupCost)
		before := *w
		stat, err := p.tree.Stat(path)
		if w.stat, w.at, w.counted = stat, now, 0; err != nil || !stat.HasRun {
			w.at = never
			continue
		}
		if before.at == never || stat.Legacy != before.stat.Legacy || stat.Run < before.stat.Run {
			continue
		}
		r := run{w.who, "", time.Duration(stat.Run-before.stat.Run)*time.Microsecond - before.counted, nowhere, nowhere}
		if r.time < 2*lag { // the two are not read at one moment
			continue
		}
		if p.credit(path[:strings.LastIndexByte(path, '/')], r.time); before.at == last {
			f.runs = append(f.runs, r)
		} else {
			f.older = append(f.older, r)
		}
	}
}
