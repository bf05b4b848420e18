package cgroup

import "github.com/cpstatd/cpstatd/internal/host/kfile"

// A Count reads the kernel's own count of cgroups, which is a cheap hint of when to
// search a Tree again. It misses a cgroup that takes the place of another between two
// readings, so search now and then regardless. It is not safe for concurrent use.
type Count struct {
	files []*kfile.File // none if the kernel does not count this tree
	text  []byte
}

// Count returns a Count for t.
func (t Tree) Count() *Count {
	c := new(Count)
	for _, root := range t.roots() {
		if !mounted(root) {
			return c
		}
	}
	if t.unified != "" {
		c.files = append(c.files, kfile.NewPrompt(t.unified+"/cgroup.stat"))
	}
	if t.Legacy() {
		c.files = append(c.files, kfile.NewWhole("/proc/cgroups")) // the same in every namespace
	}
	return c
}

// Read returns text that changes when the number of cgroups does, or "" if there is
// no telling.
func (c *Count) Read() string {
	c.text = c.text[:0]
	for _, f := range c.files {
		data, err := f.Read()
		if err != nil {
			return ""
		}
		c.text = append(c.text, data...)
	}
	return string(c.text)
}

// Close releases the descriptors.
func (c *Count) Close() {
	for _, f := range c.files {
		f.Close()
	}
}
