package yamlfile

import (
	"slices"
	"strings"

	"github.com/goccy/go-yaml/ast"
	"github.com/goccy/go-yaml/token"
)

// Append adds structs to the end of a list at the top level, and starts that
// list if need be. It inserts text, so comments and layout stay as they are.
// Fields that are zero and not required are left out; the others must be single
// values or slices of them. On error d is unchanged.
func (d *Document) Append(list string, entries ...any) error {
	if len(entries) == 0 {
		return nil
	}
	rendered := make([][]string, len(entries))
	for i, entry := range entries {
		rendered[i] = encodeSettings(entry)
	}
	want, err := d.withEntries(list, rendered)
	if err != nil {
		return err
	}
	body, err := parseSyntax(d.root.file, d.text)
	if err != nil {
		return err
	}
	if root, ok := body.(*ast.MappingNode); ok {
		// Editing YAML as text can go wrong in many ways, so the result counts
		// only if it reads back as the old content and the new entries.
		text := newEditor(d.text).appendTo(root, list, rendered)
		if got, err := parseTree(d.root.file, text); err == nil && sameContent(got, want) {
			if len(d.form.encode(text)) > MaxSize {
				return d.root.Errorf("the file would grow beyond %d MiB; remove entries that are no longer needed", MaxSize>>20)
			}
			d.root, d.text = got, text
			return nil
		}
	}
	return d.root.Place().Of(list).Errorf("cannot add to the list as it is written; put each entry on lines of its own, starting with \"- \"")
}

// withEntries returns what the document should hold after an Append.
func (d *Document) withEntries(list string, entries [][]string) (Node, error) {
	added, err := parseTree(d.root.file, strings.Join(blockEntries("", entries), "\n"))
	if err != nil {
		return Node{}, err
	}
	root := d.root
	root.children = root.Children()
	i := slices.IndexFunc(root.children, func(n Node) bool { return n.name == list })
	if i < 0 {
		i, root.children = len(root.children), append(root.children, Node{name: list})
	}
	root.children[i].kind = List
	root.children[i].children = slices.Concat(root.children[i].children, added.children)
	return root, nil
}

func blockEntries(indent string, entries [][]string) (lines []string) {
	for _, settings := range entries {
		lead := "- "
		for _, setting := range settings {
			lines, lead = append(lines, indent+lead+setting), "  "
		}
	}
	return lines
}

func flowEntries(entries [][]string) string {
	texts := make([]string, len(entries))
	for i, settings := range entries {
		texts[i] = "{" + strings.Join(settings, ", ") + "}"
	}
	return strings.Join(texts, ", ")
}

// editor is the lines of a text. Its methods return the changed text.
type editor []string

func newEditor(text string) editor { return strings.Split(strings.TrimSuffix(text, "\n"), "\n") }

func (e editor) String() string { return strings.Join(e, "\n") + "\n" }

func (e editor) appendTo(root *ast.MappingNode, list string, entries [][]string) string {
	const step = "  "
	i := slices.IndexFunc(root.Values, func(pair *ast.MappingValueNode) bool { return pair.Key.GetToken().Value == list })
	switch {
	case i < 0 && root.IsFlowStyle:
		return e.insertBefore(root.End, list+": ["+flowEntries(entries)+"]")
	case i < 0:
		indent := e.indentOf(lineOf(root.Values[0].Key))
		return e.insertLines(e.documentEnd(root), append([]string{indent + list + ":"}, blockEntries(indent+step, entries)...))
	}

	pair := root.Values[i]
	line, indent := lineOf(pair.Key), e.indentOf(lineOf(pair.Key))
	sequence, isList := pair.Value.(*ast.SequenceNode)
	switch {
	case isList && sequence.IsFlowStyle && (len(sequence.Values) > 0 || root.IsFlowStyle || !strings.Contains(e[line-1], "[]")):
		return e.insertBefore(sequence.End, flowEntries(entries))
	case isList && !sequence.IsFlowStyle:
		end := e.documentEnd(root)
		if i+1 < len(root.Values) {
			end = lineOf(root.Values[i+1].Key) - 1
		}
		// Blank lines and comments that are not indented lead to what follows.
		for end > line && (strings.TrimSpace(e[end-1]) == "" || strings.HasPrefix(e[end-1], indent+"#")) {
			end--
		}
		return e.insertLines(end, blockEntries(e.indentOf(lineOf(sequence)), entries))
	default:
		for _, nothing := range []string{"[]", "null", "~"} {
			if head, rest, _ := strings.Cut(e[line-1], ":"); strings.HasPrefix(strings.TrimSpace(rest), nothing) {
				e[line-1] = head + ":" + strings.TrimPrefix(strings.TrimSpace(rest), nothing)
			}
		}
		return e.insertLines(line, blockEntries(indent+step, entries))
	}
}

func (e editor) indentOf(line int) string {
	text := e[line-1]
	return text[:len(text)-len(strings.TrimLeft(text, " "))]
}

// documentEnd counts the lines before any marker that ends the document.
func (e editor) documentEnd(root *ast.MappingNode) int {
	for i := lineOf(root); i < len(e); i++ {
		if strings.HasPrefix(e[i], "...") || strings.HasPrefix(e[i], "---") {
			return i
		}
	}
	return len(e)
}

func (e editor) insertLines(after int, lines []string) string {
	return slices.Insert(e, after, lines...).String()
}

// insertBefore adds an element before a closing bracket.
func (e editor) insertBefore(bracket *token.Token, element string) string {
	previous := bracket.Prev
	for previous.Type == token.CommentType {
		previous = previous.Prev
	}
	if !slices.Contains([]token.Type{token.CollectEntryType, token.SequenceStartType, token.MappingStartType}, previous.Type) {
		element = ", " + element
	}
	line := []rune(e[bracket.Position.Line-1])
	at := min(bracket.Position.Column-1, len(line))
	e[bracket.Position.Line-1] = string(line[:at]) + element + string(line[at:])
	return e.String()
}
