package collector

import (
	"github.com/cpstatd/cpstatd/internal/host/kfile"
	"github.com/cpstatd/cpstatd/internal/host/readings"
)

// A unit is a core, or a package if core is -1.
type unit struct{ pkg, core int32 }

// throttleFile is where one unit's thermal throttles are counted.
type throttleFile struct {
	unit
	file *kfile.File
	ok   bool // its last read worked
}

// throttleSource reads one file for each core and each package. Every CPU of a
// unit shows the same count.
type throttleSource struct {
	dir    cpuDir
	files  []throttleFile
	counts map[unit]ratchet // outlives a unit's time offline
	turn   rota
}

func throttleReader(dir cpuDir) reader[readings.Throttles] {
	src := &throttleSource{dir: dir, counts: make(map[unit]ratchet)}
	return reader[readings.Throttles]{src.read, src.close}
}

func (src *throttleSource) read(r *round) (all readings.Throttles, err error) {
	if r.changed || r.seldom && len(src.files) == 0 && src.dir.has(r.cpus[0], "thermal_throttle") {
		src.discover(r)
	}
	for i := range src.turn.take(len(src.files), r.deadline) {
		f := &src.files[i]
		n := r.readNumber(f.file)
		if f.ok = n.OK; n.OK {
			count := src.counts[f.unit]
			count.count(n.Value, r.interval, &r.repairs)
			src.counts[f.unit] = count
		}
	}
	for _, f := range src.files {
		t := readings.Throttle{Package: int(f.pkg), Core: int(f.core), Count: src.counts[f.unit].value}
		switch {
		case !f.ok:
		case f.core < 0:
			all.Packages = append(all.Packages, t)
		default:
			all.Cores = append(all.Cores, t)
		}
	}
	if all.Cores == nil && all.Packages == nil {
		return all, errAbsent
	}
	return all, nil
}

func (src *throttleSource) discover(r *round) {
	src.close()
	found := make(map[unit]bool)
	for _, id := range r.cpus {
		if !src.dir.has(id, "thermal_throttle") {
			continue
		}
		p := src.dir.placeOf(id)
		if p.pkg < 0 || p.core < 0 {
			continue
		}
		// Some processors count for cores only.
		for _, c := range []struct {
			unit
			name string
		}{{unit{p.pkg, p.core}, "core"}, {unit{p.pkg, -1}, "package"}} {
			if found[c.unit] {
				continue
			}
			file := kfile.NewWhole(src.dir.of(id, "thermal_throttle/"+c.name+"_throttle_count"))
			if found[c.unit] = r.readNumber(file).OK; found[c.unit] {
				src.files = append(src.files, throttleFile{unit: c.unit, file: file})
			} else {
				file.Close()
			}
		}
	}
}

func (src *throttleSource) close() {
	for _, f := range src.files {
		f.file.Close()
	}
	src.files = nil
}
