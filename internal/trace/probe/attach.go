//go:build linux && (amd64 || arm64)

package probe

import (
	"errors"
	"fmt"
	"math/bits"

	"github.com/cilium/ebpf"
	"github.com/cilium/ebpf/btf"
	"github.com/cilium/ebpf/link"
	"golang.org/x/sys/unix"

	"github.com/cpstatd/cpstatd/internal/trace/report"
)

// A Probe is the attached program. It is for one goroutine.
type Probe struct {
	objects  schedObjects
	links    []link.Link
	mappings [][]byte
	rings    []ring
	reader   reader
}

// ringSize returns the stints in each CPU's ring. A busy CPU makes a few hundred
// between two readings. Small hosts can afford room for the helper to be late.
func ringSize(cpus int) int {
	const budget = 1 << 16
	return max(1024, min(4096, 1<<bits.Len(uint(budget/cpus))>>1))
}

// Attach starts tracing.
func Attach() (*Probe, error) {
	types := btf.NewCache()
	if err := check(types); err != nil {
		return nil, fmt.Errorf("%w: %w", ErrUnavailable, err)
	}
	p := new(Probe)
	if err := p.attach(types); err != nil {
		p.Close()
		return nil, explain(err)
	}
	return p, nil
}

func (p *Probe) attach(types *btf.Cache) error {
	cpus, err := ebpf.PossibleCPU() // so that one may be plugged in later
	if err != nil {
		return err
	}
	size := ringSize(cpus)
	if err := p.load(types, cpus, size); err != nil {
		return err
	}
	slots, err := share[schedSlot](p, p.objects.Slots)
	if err != nil {
		return err
	}
	stints, err := share[schedStint](p, p.objects.Stints)
	if err != nil {
		return err
	}
	for cpu := range cpus {
		p.rings = append(p.rings, ring{state: &slots[cpu].State, stints: stints[cpu*size:][:size]})
	}
	p.reader.names.lookUp = func(key uint64, path *schedPath) error { return p.objects.Paths.Lookup(key, path) }

	for _, program := range []*ebpf.Program{p.objects.OnMigrate, p.objects.OnRename, p.objects.OnExec, p.objects.OnSwitch} {
		l, err := link.AttachTracing(link.TracingOptions{Program: program})
		if err != nil {
			return err
		}
		p.links = append(p.links, l)
	}
	return nil
}

func (p *Probe) load(types *btf.Cache, cpus, size int) error {
	spec, err := loadSched()
	if err != nil {
		return err
	}
	var bounds [len(report.Bounds)]uint32
	for i, bound := range report.Bounds {
		bounds[i] = uint32(bound)
	}
	spec.Maps[schedMapSlots].MaxEntries = uint32(cpus)
	spec.Maps[schedMapStints].MaxEntries = uint32(cpus * size)
	if err := errors.Join(spec.Variables[schedVarRingSize].Set(uint32(size)), spec.Variables[schedVarBounds].Set(bounds)); err != nil {
		return err
	}
	// Before Linux 5.11 maps count as locked memory. The rlimit package would do this
	// too, but probes the kernel as it is initialized, in every command of ours.
	_ = unix.Setrlimit(unix.RLIMIT_MEMLOCK, &unix.Rlimit{Cur: unix.RLIM_INFINITY, Max: unix.RLIM_INFINITY})
	return spec.LoadAndAssign(&p.objects, &ebpf.CollectionOptions{Cache: types})
}

// Drain passes each CPU's batch to take, which must not keep it.
func (p *Probe) Drain(take func(*Batch)) {
	for cpu := range p.rings {
		take(p.reader.read(cpu, &p.rings[cpu], p.Now()))
	}
}

// Close stops tracing.
func (p *Probe) Close() {
	for _, l := range p.links {
		l.Close()
	}
	for _, m := range p.mappings {
		_ = unix.Munmap(m) // fails only for what is not a mapping
	}
	p.objects.Close()
}
