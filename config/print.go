package config

import (
	"errors"
	"io"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"
)

// WriteYAML writes every setting, as a file that [Load] reads back to the same.
func (c Config) WriteYAML(w io.Writer) error {
	root := &yaml.Node{Kind: yaml.MappingNode, HeadComment: "No configuration file was read."}
	if c.File != "" {
		root.HeadComment = "Read from " + strconv.Quote(c.File) + "."
	}
	for _, k := range c.keys() {
		if k.name == fileKeyName {
			continue
		}
		parts := strings.Split(k.name, ".")
		parent := root
		for _, section := range parts[:len(parts)-1] {
			parent = subsection(parent, section)
		}
		parent.Content = append(parent.Content, stringNode(parts[len(parts)-1]), k.value.encode())
	}
	encoder := yaml.NewEncoder(w)
	encoder.SetIndent(2)
	return errors.Join(encoder.Encode(root), encoder.Close())
}

// subsection returns the mapping under a name, adding it if there is none.
func subsection(parent *yaml.Node, name string) *yaml.Node {
	for label, n := range pairs(parent) {
		if label.Value == name {
			return n
		}
	}
	n := &yaml.Node{Kind: yaml.MappingNode}
	parent.Content = append(parent.Content, stringNode(name), n)
	return n
}
