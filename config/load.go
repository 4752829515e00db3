package config

import (
	"cmp"
	"path/filepath"
	"slices"
)

// Load reads, completes and validates the file at path. A file with no cameras
// is valid. The error, if any, is an [*Error] for the first mistake found.
func Load(path string) (*Config, error) {
	abs, err := filepath.Abs(path)
	if err != nil {
		return nil, &Error{File: path, Msg: err.Error()}
	}
	text, fail := readText(path)
	if fail != nil {
		return nil, fail
	}
	c := &Config{Path: abs}
	src := &source{file: path, dir: filepath.Dir(abs), lines: map[place]int{}}
	if err := decode(text, c, src); err != nil {
		return nil, err
	}
	if err := c.normalize(src); err != nil {
		return nil, err
	}
	return c, nil
}

// Normalize fills defaults, moves credentials out of URLs and validates c. A
// relative folder starts at Path's, or without one at the working directory.
// ${ENV} is not expanded. Calling it again changes nothing. The error, if any,
// is an [*Error].
func (c *Config) Normalize() error {
	// The caller's slice may be shared with a Config that is in use.
	c.Cameras = slices.Clone(c.Cameras)
	return c.normalize(&source{dir: filepath.Dir(c.Path)})
}

func (c *Config) normalize(src *source) error {
	if err := checkCameraCount(len(c.Cameras), c.Cluster != nil, src, 0); err != nil {
		return err
	}
	for _, t := range tables {
		if err := t.normalize(c, src); err != nil {
			return err
		}
	}
	if err := cmp.Or(c.Web.checkUniqueUsers(src), c.checkRestream(src)); err != nil {
		return err
	}
	return checkUniqueNames(c.Cameras, src)
}

func checkCameraCount(count int, inCluster bool, src *source, line int) error {
	switch {
	case !inCluster && count > camerasAlone:
		return src.errorf(line, "more than %d cameras; share them among the nodes of a [cluster]", camerasAlone)
	case count > camerasInCluster:
		return src.errorf(line, "more than %d cameras; split them among several clusters", camerasInCluster)
	}
	return nil
}
