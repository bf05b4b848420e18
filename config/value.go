package config

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/spf13/pflag"
	"go.yaml.in/yaml/v3"
)

// A value ties a field of [Config] to its spellings. Set and decode change the
// field only if the input is good, and Set accepts whatever String returns.
type value interface {
	pflag.Value
	decode(n *yaml.Node) error
	encode() *yaml.Node
	allowed() string     // what Set accepts, such as "a number from 0 to 1"
	reset()              // to the default
	copyFrom(same value) // the same key's value in another Config
}

// A field is the part of a value that does not depend on its spelling.
type field[T any] struct {
	ptr     *T
	initial T
	kind    string // names the argument in help
	accepts string
}

func (f *field[T]) Type() string    { return f.kind }
func (f *field[T]) allowed() string { return f.accepts }
func (f *field[T]) reset()          { *f.ptr = f.initial }
func (f *field[T]) get() T          { return *f.ptr }

func (f *field[T]) copyFrom(same value) { *f.ptr = same.(interface{ get() T }).get() }

// A scalar is a value that is spelled as one word.
type scalar[T any] struct {
	field[T]
	parse  func(string) (T, error) // errNotAllowed, or a more exact reason
	format func(T) string          // nil for fmt's
	bare   bool                    // a number or a boolean, which YAML must not quote
}

// A refusal says what is wrong with a value, in words that follow the value.
type refusal string

func (r refusal) Error() string { return string(r) }

const errNotAllowed refusal = "is not allowed"

// refuse explains why text cannot be used, and what can.
func refuse(text string, reason error, allowed string) error {
	return fmt.Errorf("%s %w: want %s", quote(text), reason, allowed)
}

// quote makes outside text safe to print, and short.
func quote(text string) string {
	const most = 80
	if utf8.RuneCountInString(text) > most {
		return fmt.Sprintf("%.*q...", most, text)
	}
	return strconv.Quote(text)
}

func (s *scalar[T]) Set(text string) error {
	v, err := s.parse(text)
	if err != nil {
		return refuse(text, err, s.accepts)
	}
	*s.ptr = v
	return nil
}

func (s *scalar[T]) String() string {
	if s.format != nil {
		return s.format(*s.ptr)
	}
	return fmt.Sprint(*s.ptr)
}

func (s *scalar[T]) decode(n *yaml.Node) error {
	text, err := word(n, s.accepts)
	if err != nil {
		return err
	}
	return s.Set(text)
}

func (s *scalar[T]) encode() *yaml.Node {
	if s.bare {
		return &yaml.Node{Kind: yaml.ScalarNode, Value: s.String()}
	}
	return stringNode(s.String())
}

// parsed returns a value of any type, given its parser. The type's default
// format must be one that parse accepts.
func parsed[T any](ptr *T, initial T, kind, accepts string, parse func(string) (T, error)) *scalar[T] {
	return &scalar[T]{field: field[T]{ptr, initial, kind, accepts}, parse: parse}
}

// checked returns a string value that must pass check.
func checked(ptr *string, initial, kind, accepts string, check func(string) error) value {
	return parsed(ptr, initial, kind, accepts, func(s string) (string, error) { return s, check(s) })
}

// require is the check for a condition that needs no explaining.
func require(ok bool) error {
	if !ok {
		return errNotAllowed
	}
	return nil
}

func printable(s string) error {
	if !utf8.ValidString(s) || strings.ContainsFunc(s, unicode.IsControl) {
		return refusal("holds a control character or is not UTF-8")
	}
	return nil
}

func notEmpty(s string) error {
	if s == "" {
		return refusal("is empty")
	}
	return printable(s)
}

func folder(ptr *string, initial string) value {
	return checked(ptr, initial, "dir", "a path", notEmpty)
}

func optionalFile(ptr *string, initial string) value {
	return checked(ptr, initial, "file", `a path, or "" for none`, printable)
}

func choice[T ~string](ptr *T, initial T, choices ...T) value {
	names := make([]string, len(choices))
	for i, c := range choices {
		names[i] = string(c)
	}
	return parsed(ptr, initial, "string", "one of "+strings.Join(names, ", "), func(s string) (T, error) {
		c := T(strings.ToLower(s))
		return c, require(slices.Contains(choices, c))
	})
}

const boolType = "bool"

func boolean(ptr *bool, initial bool) value {
	v := parsed(ptr, initial, boolType, "true or false", func(s string) (bool, error) {
		switch strings.ToLower(s) {
		case "true", "yes", "on", "1":
			return true, nil
		case "false", "no", "off", "0":
			return false, nil
		}
		return false, errNotAllowed
	})
	v.bare = true
	return v
}

func integer(ptr *int, initial, low, high int) value {
	v := parsed(ptr, initial, "int", fmt.Sprintf("a whole number from %d to %d", low, high), func(s string) (int, error) {
		n, err := strconv.Atoi(s)
		return n, require(err == nil && low <= n && n <= high)
	})
	v.bare = true
	return v
}

func ratio(ptr *float64, initial float64) value {
	v := parsed(ptr, initial, "ratio", "a number above 0 and up to 1", func(s string) (float64, error) {
		r, err := strconv.ParseFloat(s, 64)
		return r, require(err == nil && r > 0 && r <= 1) // false for NaN
	})
	v.bare = true
	return v
}

func duration(ptr *time.Duration, initial, low, high time.Duration) value {
	accepts := fmt.Sprintf("a duration from %s to %s", formatDuration(low), formatDuration(high))
	v := parsed(ptr, initial, "duration", accepts, func(s string) (time.Duration, error) {
		d, err := time.ParseDuration(s)
		if _, unitless := time.ParseDuration(s + "s"); err != nil && unitless == nil && !strings.ContainsFunc(s, unicode.IsLetter) {
			return 0, refusal("needs a unit, such as ms or s")
		}
		return d, require(err == nil && low <= d && d <= high)
	})
	v.format = formatDuration
	return v
}

// formatDuration writes a minute as 1m, not 1m0s.
func formatDuration(d time.Duration) string {
	if d != 0 && d%time.Minute == 0 {
		return fmt.Sprintf("%dm", d/time.Minute)
	}
	return d.String()
}
