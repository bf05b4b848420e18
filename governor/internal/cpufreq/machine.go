package cpufreq

import (
	"errors"
	"fmt"
	"log/slog"
	"slices"

	"golang.org/x/sys/unix"
)

// Survey returns the policies under a sysfs mount without taking them. It is an
// error if there are none.
func Survey(mount string) ([]Info, error) {
	var all []Info
	root := sysfsAt(mount)
	for _, d := range dirs(root) {
		cpus, _ := d.cpus()
		all = append(all, Info{ID: d.id, CPUs: cpus})
	}
	if len(all) == 0 {
		return nil, fmt.Errorf("this machine has no cpufreq: %s holds no policy, as is usual in a virtual machine", root)
	}
	return all, nil
}

// A Machine is all the policies of a host, under this process's control. It is
// not safe for concurrent use.
type Machine struct {
	tree     tree
	log      *slog.Logger
	ledger   *ledger
	policies []*policy // by rising id
}

// Take restores what an earlier process left, then takes control of every
// policy that is online. If it fails for any, it undoes what it did.
func Take(h Host) (*Machine, error) { return take(h, sysfsAt(h.Sysfs)) }

func take(h Host, t tree) (*Machine, error) {
	l, err := openLedger(h)
	if err != nil {
		return nil, err
	}
	restored, err := l.settleAll(t, h.Log)
	if err != nil {
		return nil, err
	}
	if restored > 0 {
		h.Log.Info("Restored the settings that an earlier governor left", "policies", restored)
	}
	m := &Machine{tree: t, log: h.Log, ledger: l}
	m.rescan()
	var online []*policy
	for _, p := range m.policies {
		if p.CPUs, err = p.cpus(); err != nil {
			return nil, explain(p.dir, err)
		}
		if len(p.CPUs) > 0 {
			online = append(online, p)
		}
	}
	if err := m.adopt(online); err != nil {
		return nil, errors.Join(err, m.Release())
	}
	return m, nil
}

// rescan follows policies that appear, as they do when a CPU first comes online,
// and that vanish with their driver.
func (m *Machine) rescan() {
	known := make(map[int]*policy, len(m.policies))
	for _, p := range m.policies {
		known[p.id] = p
	}
	m.policies = m.policies[:0]
	for _, d := range dirs(m.tree) {
		p := known[d.id]
		if p == nil {
			p = &policy{dir: d, Info: Info{ID: d.id}}
		}
		m.policies = append(m.policies, p)
	}
}

// adopt takes control of policies. It reads and saves them all before it writes
// to any, since they may share tunables. After an error, none is held, and the
// ledger has whatever must be undone.
func (m *Machine) adopt(policies []*policy) (err error) {
	for _, p := range policies {
		// What is still owed comes first, or our own setting would pass for the original.
		if err = m.ledger.settle(p.dir); err == nil {
			m.ledger.drain()
			p.original, err = study(p.dir)
		}
		if err != nil {
			return explain(p.dir, err)
		}
	}
	if err := m.record(policies); err != nil {
		return err
	}

	var capped []*policy
	for _, p := range policies {
		if p.original.Control == SetSpeed {
			err = p.enterUserspace()
		}
		if errors.Is(err, errRefused) {
			err = m.fallBack(p)
		}
		if err != nil {
			return explain(p.dir, err)
		}
		if p.original.Control == MaxFreq {
			capped = append(capped, p)
		}
	}
	if len(capped) > 0 {
		probeLimits(capped)
		if err := m.record(capped); err != nil {
			return err
		}
	}
	for _, p := range capped {
		// This ends the probe, and shows now whether the driver takes a limit.
		if err := p.put(p.original.KHz); err != nil {
			return explain(p.dir, neither(err))
		}
	}
	for _, p := range policies {
		p.Control, p.Level = p.original.Control, unset
	}
	return nil
}

// unset is the level of a policy that has just been adopted.
const unset = -1

// fallBack turns to MaxFreq for a policy that has refused userspace.
func (m *Machine) fallBack(p *policy) error {
	limit, err := p.kHz(MaxFreq)
	if err != nil {
		return neither(err)
	}
	p.original = original{ID: p.id, Governor: p.original.Governor, Control: MaxFreq, KHz: limit}
	return m.record([]*policy{p})
}

func (m *Machine) record(policies []*policy) error {
	for _, p := range policies {
		m.ledger.put(p.original)
	}
	return m.ledger.save()
}

// Check looks for what has changed behind the governor's back: hotplug, another
// tool, a setting that was lost. With reassert, every setting counts as lost.
// Call [Machine.Set] next, which does the writing.
func (m *Machine) Check(reassert bool) {
	m.rescan()
	for _, p := range m.policies {
		before := p.CPUs
		if cpus, err := p.cpus(); err == nil {
			p.CPUs = cpus
		}
		switch {
		case len(p.CPUs) == 0:
			p.hopeless = false
		case p.Yielded, p.hopeless:
		case !p.held():
			err := m.adopt([]*policy{p})
			if m.note(p, err); err != nil {
				p.hopeless = p.Failing
				m.warn(m.giveBack(p))
			}
		case !m.yield(p):
			p.due = reassert || p.Failing || !slices.Equal(before, p.CPUs) || p.drifted()
		}
	}
}

// Set gives each policy that is held the level, from 0 to 100, that level
// returns for its id. It does no I/O for one whose level stays the same.
func (m *Machine) Set(level func(id int) int) {
	for _, p := range m.policies {
		if !p.held() || len(p.CPUs) == 0 {
			continue
		}
		if want := level(p.id); (want != p.Level || p.due) && !m.yield(p) {
			m.note(p, p.apply(want))
			p.due = false
		}
	}
}

// note logs the start and the end of a policy's trouble.
func (m *Machine) note(p *policy, err error) {
	switch {
	case errors.Is(err, unix.EBUSY):
		p.CPUs = nil // it has just gone offline; Check will see it return
		return
	case err != nil && !p.Failing:
		m.log.Error("Cannot set the speed", "cpufreq", p.String(), "err", err)
	case err == nil && p.Failing:
		m.log.Info("The speed can be set again", "cpufreq", p.String())
	}
	p.Failing = err != nil
}

// yield lets go of a policy, for good, if another tool has changed its governor.
func (m *Machine) yield(p *policy) bool {
	usurper := p.usurper()
	if usurper == "" {
		return false
	}
	m.log.Warn("Another tool has changed the governor: leaving this policy to it", "cpufreq", p.String(), "governor", usurper)
	m.warn(m.giveBack(p))
	p.Yielded = true
	return true
}

// giveBack undoes one policy. What it cannot undo stays in the ledger.
func (m *Machine) giveBack(p *policy) error {
	if p.untouched() {
		m.ledger.drop(p.id)
	}
	p.Control, p.original, p.written = "", original{}, 0
	err := m.ledger.settle(p.dir)
	m.ledger.drain()
	return errors.Join(err, m.ledger.save())
}

func (m *Machine) warn(err error) {
	if err != nil {
		m.log.Warn("Cannot give a policy back yet", "err", err)
	}
}

// Policies appends a description of every policy to dst, by rising id.
func (m *Machine) Policies(dst []Info) []Info {
	for _, p := range m.policies {
		dst = append(dst, p.Info)
	}
	return dst
}

// Release puts back the original settings. Those of offline policies stay saved.
func (m *Machine) Release() error {
	for _, p := range m.policies {
		if p.untouched() {
			m.ledger.drop(p.id)
		}
	}
	_, err := m.ledger.settleAll(m.tree, m.log)
	return err
}
