package config

import (
	"slices"

	"github.com/BurntSushi/toml"
)

// decoder copies a parsed file into a Config and notes each key's line.
type decoder struct {
	config *Config
	src    *source
	text   string
	root   map[string]any
	items  map[string][]map[string]any
	open   map[string]*instance // the latest instance of each table
}

// instance is one occurrence of a table in the file.
type instance struct {
	info   tableInfo
	index  int
	values map[string]any
	set    setter
}

func decode(text string, c *Config, src *source) error {
	marks, err := findMarks(text, src)
	if err != nil {
		return err
	}
	d := decoder{config: c, src: src, text: text, open: map[string]*instance{}, items: map[string][]map[string]any{}}
	meta, err := toml.Decode(text, &d.root)
	if err != nil {
		return syntaxError(err, text, src)
	}
	keys := meta.Keys()
	var path toml.Key
	for _, at := range marks {
		if at.kind == itemMark {
			path = path[:1]
		} else {
			path, keys = keys[0], keys[1:]
		}
		if err := d.visit(path, at); err != nil {
			return err
		}
	}
	return nil
}

// visit handles one heading, key or item. Its path starts with the names of the table and of the key in it.
func (d *decoder) visit(path toml.Key, at mark) error {
	name, value := path[0], d.root[path[0]]
	// An array of tables within a table is one of its own, whose name has a dot.
	if outer, _ := value.(map[string]any); len(path) > 1 && findTable(name+"."+path[1]) != nil {
		if items, _ := instances(outer[path[1]], true); len(items) > 0 {
			name, value = name+"."+path[1], outer[path[1]]
			if path = append(toml.Key{name}, path[2:]...); len(path) == 1 && at.kind == keyMark {
				return d.src.errorf(at.line, "%s", misshapen(findTable(name).info()))
			}
		}
	}
	t := findTable(name)
	if t == nil {
		return d.src.errorf(at.line, "%s", unknownAtTop(name, value))
	}
	info := t.info()
	if _, seen := d.items[name]; !seen {
		items, ok := instances(value, info.repeated)
		if !ok {
			return d.src.errorf(at.line, "%s", misshapen(info))
		}
		d.items[name] = items
	}
	items := d.items[name]
	if err := checkCameraCount(len(items), d.root["cluster"] != nil, d.src, at.line); err != nil {
		return err
	}
	isKey, current := len(path) > 1, d.open[name]
	if !isKey && at.kind != itemMark && current != nil && (at.kind == keyMark || !info.repeated) {
		return d.repeated(at.line)
	}
	if info.repeated && !isKey && at.kind == keyMark {
		return nil // an array, whose {tables} have marks of their own
	}
	if current == nil || info.repeated && !isKey {
		index := 0
		if current != nil {
			index = current.index + 1
		}
		if index == len(items) || at.kind == itemMark && len(items[index]) == 0 {
			return d.src.errorf(at.line, "%s", misshapen(info))
		}
		current = &instance{info, index, items[index], t.begin(d.config, d.src)}
		d.open[name] = current
		d.src.lines[place{name, index, ""}] = at.line
	}
	if !isKey {
		return nil
	}
	if _, given := d.src.lines[place{name, current.index, path[1]}]; given {
		return d.repeated(at.line)
	}
	return d.setKey(current, path[1], at.line)
}

// repeated refuses a second definition. The library lets some pass, and drops one of the two values.
func (d *decoder) repeated(line int) error { return lineError(d.text, line, true, d.src) }

func (d *decoder) setKey(in *instance, name string, line int) error {
	i := slices.IndexFunc(in.info.keys, func(k keyInfo) bool { return k.name == name })
	if i < 0 {
		return d.src.errorf(line, "%s", unknownKey(name, in.info))
	}
	if rival := in.info.keys[i].excludes; rival != "" && in.values[rival] != nil {
		return d.src.errorf(line, "%s and %s are both given; keep one of them", rival, name)
	}
	at := place{in.info.name, in.index, name}
	d.src.lines[at] = line
	if err := in.set(i, in.values[name]); err != nil {
		return d.src.blame(at, err)
	}
	return nil
}

// instances returns the tables in value, and whether it has the expected shape.
func instances(value any, repeated bool) ([]map[string]any, bool) {
	switch v := value.(type) {
	case map[string]any:
		return []map[string]any{v}, !repeated
	case []map[string]any:
		return v, repeated
	case []any:
		items := make([]map[string]any, len(v))
		for i, item := range v {
			items[i], _ = item.(map[string]any)
			if items[i] == nil {
				return nil, false
			}
		}
		return items, repeated
	default:
		return nil, false
	}
}
