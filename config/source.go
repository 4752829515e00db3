package config

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"unicode"
)

// place names a key in the index-th instance of a table; with key "", its heading.
type place struct {
	table string
	index int
	key   string
}

// source is where a Config came from.
type source struct {
	file  string        // as given to Load; "" for a Config built in Go
	dir   string        // base of relative paths; "" for the working directory
	lines map[place]int // nil without a file
}

func (s *source) errorf(line int, format string, args ...any) error {
	return &Error{File: s.file, Line: line, Msg: fmt.Sprintf(format, args...)}
}

// blame reports err, a sentence whose subject is the key, at the key's line, or
// at its table's heading if the key is absent.
func (s *source) blame(at place, err error) error {
	if s.lines == nil && at.table == cameraTable {
		return s.errorf(0, "camera %d: %s %v", at.index+1, at.key, err)
	}
	line, ok := s.lines[at]
	if !ok {
		line = s.lines[place{at.table, at.index, ""}]
	}
	return s.errorf(line, "%s %v", at.key, err)
}

// resolve makes path absolute and expands a leading ~.
func (s *source) resolve(path string) (string, error) {
	if strings.ContainsFunc(path, unicode.IsControl) {
		return "", errors.New(`holds a control character; in "double quotes" \ starts an escape, so use 'single quotes'`)
	}
	if path == "~" || strings.HasPrefix(path, "~/") {
		home, err := os.UserHomeDir()
		if err != nil {
			return "", fmt.Errorf("starts with ~, but %w", err)
		}
		path = filepath.Join(home, path[1:])
	}
	if !filepath.IsAbs(path) {
		path = filepath.Join(s.dir, path)
	}
	path, err := filepath.Abs(path)
	if err != nil {
		return "", fmt.Errorf("cannot be made absolute: %w", err)
	}
	return path, nil
}
