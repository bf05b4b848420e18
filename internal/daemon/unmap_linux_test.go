package daemon

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"testing"

	"golang.org/x/sys/unix"
)

func TestOnlyCleanPagesAreUnmapped(t *testing.T) {
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	path, size := filepath.Join(t.TempDir(), "program"), os.Getpagesize()
	must(os.WriteFile(path, bytes.Repeat([]byte{1}, size), 0o600))
	file, err := os.Open(path)
	must(err)
	defer file.Close()
	mapFile := func(prot int) []byte {
		mapped, err := unix.Mmap(int(file.Fd()), 0, size, prot, unix.MAP_PRIVATE)
		must(err)
		t.Cleanup(func() { must(unix.Munmap(mapped)) })
		return mapped
	}
	clean, relocated := mapFile(unix.PROT_READ), mapFile(unix.PROT_READ|unix.PROT_WRITE)
	relocated[0] = clean[0] + 1
	must(unix.Mprotect(relocated, unix.PROT_READ))

	unmapCleanPages(path)
	smaps, err := os.ReadFile("/proc/self/smaps")
	must(err)
	start := fmt.Sprintf("%p", &clean[0])[2:]
	if rss := regexp.MustCompile(`(?ms)^0*` + start + `-.*?^Rss: +(\d+)`).FindSubmatch(smaps); rss == nil || string(rss[1]) != "0" {
		t.Errorf("the clean mapping is still resident: %s", rss)
	}
	if clean[0] != 1 || relocated[0] != 2 {
		t.Errorf("the mappings hold %d and %d, want 1 and 2", clean[0], relocated[0])
	}
}
