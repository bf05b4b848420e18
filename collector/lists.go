package collector

import (
	"fmt"
	"slices"

	"github.com/cpstatd/cpstatd/internal/host/kfile"
	"github.com/cpstatd/cpstatd/internal/host/readings"
)

// cpuLists is what sysfs says of which CPUs are online and which are isolated.
// For whether a CPU's times are exported, only /proc/stat counts.
type cpuLists struct {
	isolated    byCPU[struct{}]
	isolatedIDs []int
	hotplug     []readings.Hotplug
}

// listReader looks at two files in each round, and parses only if they have changed.
func listReader(dir cpuDir) reader[cpuLists] {
	online, isolated := kfile.NewWhole(dir.file("online")), kfile.NewWhole(dir.file("isolated"))
	var (
		last  [2]string
		lists cpuLists
		err   error
	)
	return reader[cpuLists]{
		read: func(r *round) (cpuLists, error) {
			a, _ := online.Read()
			b, _ := isolated.Read()
			if r.changed || err != nil || last[0] != string(a) || last[1] != string(b) {
				last = [2]string{string(a), string(b)}
				lists, err = dir.readLists(r)
			}
			return lists, err
		},
		close: func() {
			online.Close()
			isolated.Close()
		},
	}
}

func (d cpuDir) readLists(r *round) (lists cpuLists, err error) {
	online, errOnline := d.list("online", r)
	if lists.isolatedIDs, err = d.list("isolated", r); err != nil && errOnline != nil {
		return lists, errOnline
	}
	for _, id := range lists.isolatedIDs {
		lists.isolated.set(id, struct{}{})
	}
	// As in node_exporter, only a host whose first CPU can be unplugged has these.
	if d.has(0, "online") && errOnline == nil {
		present, _ := d.list("present", r)
		present = append(present, online...)
		slices.Sort(present)
		for _, id := range slices.Compact(present) {
			_, up := slices.BinarySearch(online, id)
			lists.hotplug = append(lists.hotplug, readings.Hotplug{CPU: id, Online: up})
		}
	}
	return lists, nil
}

func (d cpuDir) list(name string, r *round) ([]int, error) {
	text, err := kfile.String(d.file(name))
	if err != nil {
		return nil, err
	}
	ids, err := kfile.ParseList(text)
	if err != nil {
		err = fmt.Errorf("%s: %w", d.file(name), err)
		r.bad.add(err, []byte(text))
	}
	return ids, err
}
