package config

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"iter"
	"regexp"
	"strings"

	"go.yaml.in/yaml/v3"
)

// parseYAML returns the one document in text, with its aliases resolved. An
// empty text gives a null node.
func parseYAML(text []byte) (*yaml.Node, error) {
	root := &yaml.Node{}
	for decoder := yaml.NewDecoder(bytes.NewReader(text)); ; {
		var doc yaml.Node
		switch err := decoder.Decode(&doc); {
		case errors.Is(err, io.EOF):
			if budget := 2 * maxSize; !resolve(root, 0, &budget) {
				return nil, errors.New("nested too deeply, or larger than the limit of 2 MiB once its aliases are expanded")
			}
			return root, nil
		case err != nil:
			return nil, syntaxError(text, err)
		case isNull(doc.Content[0]):
		case !isNull(root):
			return nil, fmt.Errorf(`line %d: a second YAML document starts here: remove the "---"`, doc.Line)
		default:
			root = doc.Content[0]
		}
	}
}

var indentingTab = regexp.MustCompile(`(?m)^ *\t\s*[^#\s]`)

func syntaxError(text []byte, err error) error {
	message := fmt.Sprintf("not valid YAML: %.200s", strings.TrimPrefix(err.Error(), "yaml: "))
	if indentingTab.Match(text) {
		message += " (indent with spaces, not tabs)"
	}
	return errors.New(message)
}

// resolve replaces each alias under n by its target. It gives up when the
// expanded tree costs more than budget, or is too deep, as a cycle is.
func resolve(n *yaml.Node, depth int, budget *int) bool {
	const maxDepth = 32
	if *budget -= 1 + len(n.Value); *budget < 0 || depth > maxDepth {
		return false
	}
	for i, child := range n.Content {
		if child.Kind == yaml.AliasNode {
			n.Content[i] = child.Alias
		}
		if !resolve(n.Content[i], depth+1, budget) {
			return false
		}
	}
	return true
}

// A lineError is a fault inside a value that spans lines.
type lineError struct {
	error
	line int
}

// atLine places err at n, unless it has a more exact place already.
func atLine(n *yaml.Node, err error) lineError {
	if inner, ok := errors.AsType[lineError](err); ok {
		return lineError{err, inner.line}
	}
	return lineError{err, n.Line}
}

func isNull(n *yaml.Node) bool { return n.ShortTag() == "!!null" }

// pairs yields the keys and values of a mapping.
func pairs(n *yaml.Node) iter.Seq2[*yaml.Node, *yaml.Node] {
	return func(yield func(k, v *yaml.Node) bool) {
		for i := 0; i+1 < len(n.Content); i += 2 {
			if !yield(n.Content[i], n.Content[i+1]) {
				return
			}
		}
	}
}

// mismatch reports a node of the wrong shape.
func mismatch(n *yaml.Node, allowed string) error {
	found := quote(n.Value)
	switch {
	case n.Kind == yaml.MappingNode:
		found = "a mapping"
	case n.Kind == yaml.SequenceNode:
		found = "a list"
	case isNull(n):
		found = "no value"
	}
	return fmt.Errorf("found %s: want %s", found, allowed)
}

// word returns the text of a scalar, quoted or not.
func word(n *yaml.Node, allowed string) (string, error) {
	if n.Kind != yaml.ScalarNode || isNull(n) {
		return "", mismatch(n, allowed)
	}
	if n.Style&yaml.TaggedStyle != 0 && n.Tag != "!!str" {
		return "", fmt.Errorf("found the YAML tag %s: want %s", quote(n.Tag), allowed)
	}
	return n.Value, nil
}

func stringNode(s string) *yaml.Node {
	return &yaml.Node{Kind: yaml.ScalarNode, Tag: "!!str", Value: s}
}
