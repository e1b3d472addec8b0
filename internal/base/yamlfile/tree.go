package yamlfile

import "github.com/goccy/go-yaml/ast"

// treeBuilder turns the parser's syntax tree into Nodes.
type treeBuilder struct {
	file    string
	anchors map[string]anchor
	size    size
}

type anchor struct {
	node Node
	size size
}

// size is what a part of a file comes to once its aliases are resolved.
type size struct{ nodes, text int }

func (s *size) add(more size) error {
	s.nodes, s.text = s.nodes+more.nodes, s.text+more.text
	switch {
	case s.nodes > maxNodes:
		return errTooManyNodes
	case s.text > maxTextSize:
		return errTooMuchText
	}
	return nil
}

func parseTree(name, text string) (Node, error) {
	body, err := parseSyntax(name, text)
	if err != nil || body == nil {
		return Node{file: name, line: 1}, err
	}
	b := treeBuilder{file: name, anchors: map[string]anchor{}}
	return b.build(body, "", 0)
}

func (b *treeBuilder) build(source ast.Node, setting string, depth int) (Node, error) {
	n := Node{file: b.file, line: lineOf(source), setting: setting}
	if err := b.size.add(size{nodes: 1}); err != nil {
		return n, n.Errorf("%w", err)
	}
	if depth > maxDepth {
		return n, n.Errorf("%w", errTooDeep)
	}
	switch source := source.(type) {
	case *ast.NullNode:
	case *ast.LiteralNode:
		n.kind, n.text = Scalar, &source.Value.Value
	case *ast.StringNode:
		n.kind, n.text = Scalar, &source.Value
	case *ast.IntegerNode, *ast.FloatNode, *ast.BoolNode, *ast.InfinityNode, *ast.NanNode:
		n.kind, n.text = Scalar, &source.GetToken().Value
	case *ast.SequenceNode:
		return b.list(n, source.Values, depth)
	case *ast.MappingNode:
		return b.mapping(n, source.Values, depth)
	case *ast.AnchorNode:
		before := b.size
		value, err := b.build(source.Value, setting, depth)
		b.anchors[source.Name.GetToken().Value] = anchor{value, size{b.size.nodes - before.nodes, b.size.text - before.text}}
		return value, err
	case *ast.AliasNode:
		return b.alias(n, source.Value.GetToken().Value)
	default:
		return n, n.Errorf("this YAML construct is not supported; %s", quoteAdvice)
	}
	b.size.text += len(n.Text())
	return n, nil
}

func (b *treeBuilder) alias(at Node, name string) (Node, error) {
	target, ok := b.anchors[name]
	if !ok {
		return at, at.Errorf("\"*\" refers to no earlier anchor; %s", quoteAdvice)
	}
	if err := b.size.add(target.size); err != nil {
		return at, at.Errorf("%w", err)
	}
	at.kind, at.text, at.children = target.node.kind, target.node.text, target.node.children
	return at, nil
}

func (b *treeBuilder) list(n Node, entries []ast.Node, depth int) (Node, error) {
	n.kind = List
	for _, entry := range entries {
		child, err := b.build(entry, n.setting, depth+1)
		if err != nil {
			return n, err
		}
		n.children = append(n.children, child)
	}
	return n, nil
}

func (b *treeBuilder) mapping(n Node, pairs []*ast.MappingValueNode, depth int) (Node, error) {
	n.kind = Mapping
	lines := make(map[string]int, len(pairs))
	var merged []Node
	for _, pair := range pairs {
		child, err := b.setting(pair, n.setting, depth+1)
		if err != nil {
			return n, err
		}
		if first, ok := lines[child.name]; ok {
			return n, child.Errorf("already set in line %d; remove one of the two", first)
		}
		lines[child.name] = child.line
		switch {
		case !pair.Key.IsMergeKey():
			n.children = append(n.children, child)
		case child.kind == List:
			merged = child.children
		default:
			merged = []Node{child}
		}
	}
	for _, source := range merged {
		if source.kind != Mapping {
			return n, source.Errorf("\"<<\" can merge only settings")
		}
		for _, child := range source.children {
			if _, ok := lines[child.name]; !ok {
				lines[child.name] = child.line
				n.children = append(n.children, child)
			}
		}
	}
	return n, nil
}

func (b *treeBuilder) setting(pair *ast.MappingValueNode, outer string, depth int) (Node, error) {
	line := lineOf(pair.Key)
	switch pair.Key.(type) {
	case *ast.StringNode, *ast.IntegerNode, *ast.FloatNode, *ast.BoolNode, *ast.MergeKeyNode:
	default:
		return Node{}, Place{File: b.file, Line: line, setting: outer}.Errorf("%w", errComplexName)
	}
	name, shown := pair.Key.GetToken().Value, outer
	if plainName.MatchString(name) {
		shown = name
	}
	n, err := b.build(pair.Value, shown, depth)
	n.name, n.line = name, line
	return n, err
}
