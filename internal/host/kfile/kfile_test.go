package kfile

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
)

func TestReplacedFileIsSeen(t *testing.T) {
	path := filepath.Join(t.TempDir(), "stat")
	f := NewPrompt(path)
	defer f.Close()
	if _, err := f.Read(); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("before it exists: %v", err)
	}
	for _, size := range []int{0, 511, 512, 513, 100_000, 7} {
		want := strings.Repeat("x", size)
		if err := errors.Join(os.WriteFile(path+"~", []byte(want), 0o644), os.Rename(path+"~", path)); err != nil {
			t.Fatal(err)
		}
		if got, err := f.Read(); err != nil || string(got) != want {
			t.Errorf("read %d bytes of %d: %v", len(got), size, err)
		}
	}
}

func TestKernelFileStaysOpen(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("needs procfs")
	}
	for _, f := range []*File{New("/proc/stat"), NewWhole("/proc/stat"), NewPrompt("/proc/stat")} {
		for range 2 {
			text, err := f.Read()
			if err != nil || f.fd < 0 || !strings.HasPrefix(string(text), "cpu ") || !strings.Contains(string(text), "\nsoftirq ") {
				t.Errorf("descriptor %d, error %v, text %q", f.fd, err, text)
			}
		}
		f.Close()
	}
}

// The kernel hands out a list in reads that are short of the buffer, but are not its end.
func TestAListIsReadPastItsFirstPage(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("needs procfs")
	}
	f := New("/proc/self/smaps")
	defer f.Close()
	for range 2 { // the second has room for all of it
		if text, err := f.Read(); err != nil || !strings.Contains(string(text), "[stack]") {
			t.Errorf("%d bytes, without the last mappings: %v", len(text), err)
		}
	}
}

func TestEndlessFileIsRefused(t *testing.T) {
	if _, err := Read("/dev/zero", nil); !errors.Is(err, ErrTooLarge) {
		t.Errorf("error = %v", err)
	}
}

func TestParseList(t *testing.T) {
	for text, want := range map[string]string{
		"": "[]", "(null)": "[]", "0-2,8": "[0 1 2 8]", "3 1 1": "[1 3]", "8191": "[8191]",
		"8192": "error", "2-1": "error", "0-": "error", "x": "error", strings.Repeat("0-8191,", 9): "error",
	} {
		ids, err := ParseList(text)
		if got := fmt.Sprint(ids); (err != nil) != (want == "error") || err == nil && got != want {
			t.Errorf("ParseList(%q) = %s, %v; want %s", text, got, err, want)
		}
	}
}
