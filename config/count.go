package config

import (
	"fmt"
	"strconv"
	"strings"
)

// countKey is a whole number from 1 to highest. It may be in quotes, as a variable has to be.
func countKey[T any](name string, field func(*T) *int, fallback, highest int) key[T] {
	wrong := fmt.Errorf("must be a whole number from 1 to %d", highest)
	set := func(item *T, n int64) error {
		if n < 1 || n > int64(highest) {
			return wrong
		}
		*field(item) = int(n)
		return nil
	}
	return key[T]{
		keyInfo: keyInfo{name: name},
		decode: func(item *T, value any, _ *source) error {
			switch v := value.(type) {
			case int64:
				return set(item, v)
			case string:
				text, err := expand(v)
				if err != nil {
					return err
				}
				if n, err := strconv.ParseInt(strings.TrimSpace(text), 10, 64); err == nil {
					return set(item, n)
				}
			}
			return wrong
		},
		normalize: func(item *T, _ *source) error {
			if *field(item) == 0 {
				*field(item) = fallback
				return nil
			}
			return set(item, int64(*field(item)))
		},
	}
}
