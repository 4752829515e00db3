package config

// Load reads, completes and validates the file at path.
func Load(path string) (*Config, error) { return nil, &Error{File: path, Msg: "not implemented"} }

// FromURLs makes a configuration that records urls into dir.
func FromURLs(urls []string, dir string) (*Config, error) { return nil, &Error{Msg: "not implemented"} }

// Normalize fills defaults, moves credentials out of URLs and validates c.
func (c *Config) Normalize() error { return &Error{Msg: "not implemented"} }
