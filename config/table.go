package config

// table is a tableOf with its type hidden, so that all fit in one list.
type table interface {
	info() tableInfo
	// begin starts one instance of the table in c and returns the way to set its keys.
	begin(c *Config, src *source) setter
	normalize(c *Config, src *source) error
}

// setter stores a value from the file under one of the table's keys, given by its index.
type setter func(key int, value any) error

type tableInfo struct {
	name     string
	repeated bool
	keys     []keyInfo
}

// header returns the table's heading as it is written in a file.
func (t tableInfo) header() string {
	if t.repeated {
		return "[[" + t.name + "]]"
	}
	return "[" + t.name + "]"
}

// tableOf describes a table whose values live in a T.
type tableOf[T any] struct {
	name     string
	repeated bool
	// open is called for each instance in the file; an optional table allocates here.
	open func(*Config) *T
	// all returns the instances to normalise; none for an absent optional table.
	all  func(*Config) []*T
	keys []key[T]
	// check, if set, applies rules that span keys and names the key at fault.
	check func(*T) (key string, err error)
}

func (t tableOf[T]) info() tableInfo {
	info := tableInfo{name: t.name, repeated: t.repeated}
	for _, k := range t.keys {
		info.keys = append(info.keys, k.keyInfo)
	}
	return info
}

func (t tableOf[T]) begin(c *Config, src *source) setter {
	item := t.open(c)
	return func(key int, value any) error { return t.keys[key].decode(item, value, src) }
}

func (t tableOf[T]) normalize(c *Config, src *source) error {
	for i, item := range t.all(c) {
		for _, k := range t.keys {
			if k.normalize == nil {
				continue
			}
			if err := k.normalize(item, src); err != nil {
				return src.blame(place{t.name, i, k.name}, err)
			}
		}
		if t.check == nil {
			continue
		}
		if name, err := t.check(item); err != nil {
			return src.blame(place{t.name, i, name}, err)
		}
	}
	return nil
}

func findTable(name string) table {
	for _, t := range tables {
		if t.info().name == name {
			return t
		}
	}
	return nil
}
