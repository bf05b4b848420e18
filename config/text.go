package config

import (
	"bytes"
	"fmt"
	"io"
	"os"
	"syscall"
	"unicode/utf8"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// maxSize bounds a file as it is stored. Its aliases may expand it to twice that.
const maxSize = 1 << 20

// readText returns a file's text in UTF-8, whichever byte-order mark it has.
func readText(path string) ([]byte, error) {
	// Without O_NONBLOCK, opening a FIFO waits for a writer.
	f, err := os.OpenFile(path, os.O_RDONLY|syscall.O_NONBLOCK|syscall.O_NOCTTY, 0)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", fileKeyName, err)
	}
	defer f.Close()
	info, err := f.Stat()
	if err != nil {
		return nil, fmt.Errorf("%s: %w", fileKeyName, err)
	}
	if !info.Mode().IsRegular() && path != os.DevNull {
		return nil, fmt.Errorf("%s: not a regular file: %s cannot be a folder, pipe or device", path, fileKeyName)
	}
	data, err := io.ReadAll(io.LimitReader(f, maxSize+1))
	if err != nil {
		return nil, fmt.Errorf("%s: %w", fileKeyName, err)
	}
	if len(data) > maxSize {
		return nil, fmt.Errorf("%s: larger than the limit of 1 MiB", path)
	}
	text, _, err := transform.Bytes(unicode.BOMOverride(transform.Nop), data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	number := 0
	for line := range bytes.Lines(text) {
		number++
		// The decoder marks what it cannot read with RuneError, and this
		// search also stops at bytes that are not UTF-8.
		if bytes.ContainsRune(line, utf8.RuneError) || bytes.ContainsRune(line, 0) {
			return nil, fmt.Errorf("%s:%d: not UTF-8, nor UTF-16 with a byte-order mark: save the file as UTF-8", path, number)
		}
	}
	return text, nil
}
