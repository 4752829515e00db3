package config

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"
	"unicode"

	"golang.org/x/text/unicode/norm"

	"genlock/internal/timetext"
)

type keyInfo struct {
	name     string
	misnomer []string // wrong names that get this key as the suggestion
	excludes string   // a key that cannot be given with this one
}

// key describes one key of a table whose values live in a T. Its errors
// complete a sentence that starts with the key's name, and quote no value that
// could be a misplaced password.
type key[T any] struct {
	keyInfo
	// decode stores a value from the file.
	decode func(item *T, value any, src *source) error
	// normalize, if set, fills the default and validates, with or without a file.
	normalize func(item *T, src *source) error
}

func (k key[T]) mistakenFor(names ...string) key[T] {
	k.misnomer = names
	return k
}

func (k key[T]) excluding(name string) key[T] {
	k.excludes = name
	return k
}

var errEmpty = errors.New("is empty")

// stringKey is a key whose value is a string, handed to store with ${ENV} expanded.
func stringKey[T any](name string, store func(item *T, s string, src *source) error) key[T] {
	return key[T]{keyInfo: keyInfo{name: name}, decode: func(item *T, value any, src *source) error {
		s, err := asString(value, expand)
		if err != nil {
			return err
		}
		return store(item, s, src)
	}}
}

// textKey is free text. clean, if not nil, validates it and gives its normal form.
func textKey[T any, S ~string](name string, field func(*T) *S, clean func(string) (string, error)) key[T] {
	k := stringKey(name, func(item *T, s string, _ *source) error {
		*field(item) = S(s)
		return nil
	})
	if clean != nil {
		k.normalize = func(item *T, _ *source) error {
			s, err := clean(string(*field(item)))
			if err == nil {
				*field(item) = S(s)
			}
			return err
		}
	}
	return k
}

// urlKey is a URL, in which variables are escaped to suit their position.
func urlKey[T any](name string, field func(*T) *string) key[T] {
	return key[T]{keyInfo: keyInfo{name: name}, decode: func(item *T, value any, _ *source) (err error) {
		*field(item), err = asString(value, expandURL)
		return err
	}}
}

// pathKey is a path relative to the file, made absolute. With no fallback it is optional.
func pathKey[T any](name string, field func(*T) *string, fallback string) key[T] {
	k := stringKey(name, func(item *T, s string, _ *source) error {
		*field(item) = strings.TrimSpace(s)
		if *field(item) == "" {
			return errEmpty
		}
		return nil
	})
	k.normalize = func(item *T, src *source) error {
		path := cmp.Or(*field(item), fallback)
		if path == "" {
			return nil
		}
		path, err := src.resolve(path)
		if err == nil {
			*field(item) = path
		}
		return err
	}
	return k
}

// secretFileKey is the path of a file that holds a secret.
func secretFileKey[T any](name string, field func(*T) *Secret) key[T] {
	return stringKey(name, func(item *T, s string, src *source) error {
		s = strings.TrimSpace(s)
		if s == "" {
			return errEmpty
		}
		path, err := src.resolve(s)
		if err != nil {
			return err
		}
		text, fail := readText(path)
		if fail != nil {
			return fmt.Errorf("cannot be used: %s (a relative path starts at %s)", fail.Msg, src.dir)
		}
		text = strings.TrimSuffix(text, "\n")
		if text == "" {
			return errors.New("names an empty file")
		}
		*field(item) = Secret(text)
		return nil
	})
}

// enumKey is one of choices, in any case. The first choice is the default.
func enumKey[T any, S ~string](name string, field func(*T) *S, choices ...S) key[T] {
	words := make([]string, len(choices))
	for i, choice := range choices {
		words[i] = string(choice)
	}
	must := "must be " + quotedList(words)
	set := func(item *T, s string) error {
		s = strings.ToLower(strings.TrimSpace(norm.NFKC.String(s)))
		if !slices.Contains(words, s) {
			return errors.New(must + didYouMean(closest(s, words)))
		}
		*field(item) = S(s)
		return nil
	}
	return key[T]{
		keyInfo: keyInfo{name: name},
		decode: func(item *T, value any, _ *source) error {
			if _, ok := value.(string); !ok {
				return fmt.Errorf("%s, not %s", must, describe(value))
			}
			s, err := asString(value, expand)
			if err != nil {
				return err
			}
			return set(item, s)
		},
		normalize: func(item *T, _ *source) error {
			return set(item, cmp.Or(string(*field(item)), words[0]))
		},
	}
}

// boolKey is a switch that is off by default. It may be in quotes, as a variable has to be.
func boolKey[T any](name string, field func(*T) *bool) key[T] {
	return key[T]{keyInfo: keyInfo{name: name}, decode: func(item *T, value any, _ *source) error {
		text := fmt.Sprint(value)
		if _, quoted := value.(string); quoted {
			expanded, err := expand(text)
			if err != nil {
				return err
			}
			text = strings.ToLower(strings.TrimSpace(expanded))
		}
		if text != "true" && text != "false" {
			return errors.New("must be true or false")
		}
		*field(item) = text == "true"
		return nil
	}}
}

// durationKey is a duration from lowest to highest, both included.
func durationKey[T any](name string, field func(*T) *time.Duration, fallback, lowest, highest time.Duration) key[T] {
	set := func(item *T, d time.Duration) error {
		if d < lowest || d > highest {
			return fmt.Errorf(`must be from %s to %s; a bare number counts seconds, and "250ms" or "5m" give a unit`,
				timetext.FormatDuration(lowest), timetext.FormatDuration(highest))
		}
		*field(item) = d
		return nil
	}
	return key[T]{
		keyInfo: keyInfo{name: name},
		decode: func(item *T, value any, _ *source) error {
			d, err := asDuration(value)
			if err != nil {
				return err
			}
			return set(item, d)
		},
		normalize: func(item *T, _ *source) error {
			return set(item, cmp.Or(*field(item), fallback))
		},
	}
}

// ageKey is how long footage is kept. It needs a unit: 30 is meant as days.
func ageKey[T any](name string, field func(*T) *time.Duration) key[T] {
	k := durationKey(name, field, 0, 0, 36500*24*time.Hour).mistakenFor("retention", "keep", "age", "days")
	decode := k.decode
	k.decode = func(item *T, value any, src *source) error {
		err := decode(item, value, src)
		if text, _ := asString(value, expand); err == nil && *field(item) != 0 &&
			!strings.ContainsFunc(text, unicode.IsLetter) {
			return errors.New(`needs a unit, such as "30d" or "12h"`)
		}
		return err
	}
	return k
}

// listKey is an array of strings, or one string. check, if not nil, validates each.
func listKey[T any](name string, field func(*T) *[]string, check func(string) error) key[T] {
	return key[T]{
		keyInfo: keyInfo{name: name},
		decode: func(item *T, value any, _ *source) error {
			values, ok := value.([]any)
			if !ok {
				values = []any{value}
			}
			for _, v := range values {
				s, err := asString(v, expand)
				if err != nil {
					return err
				}
				*field(item) = append(*field(item), s)
			}
			return nil
		},
		normalize: func(item *T, _ *source) error {
			for i, s := range *field(item) {
				if check == nil {
					break
				}
				if err := check(s); err != nil && len(*field(item)) > 1 {
					return fmt.Errorf("entry %d %w", i+1, err)
				} else if err != nil {
					return err
				}
			}
			return nil
		},
	}
}

// pathsKey is a list of paths relative to the file, made absolute.
func pathsKey[T any](name string, field func(*T) *[]string) key[T] {
	k := listKey(name, field, nil)
	k.normalize = func(item *T, src *source) (err error) {
		paths := slices.Clone(*field(item))
		for i := 0; i < len(paths) && err == nil; i++ {
			paths[i], err = src.resolve(paths[i])
		}
		*field(item) = paths
		return err
	}
	return k
}

func asString(value any, expander func(string) (string, error)) (string, error) {
	s, ok := value.(string)
	if !ok {
		return "", fmt.Errorf("must be a string in quotes, not %s", describe(value))
	}
	return expander(s)
}

// describe names the TOML type of value.
func describe(value any) string {
	switch value.(type) {
	case string:
		return "a string"
	case int64, float64:
		return "a number"
	case bool:
		return "a boolean"
	case time.Time:
		return "a date or time"
	case map[string]any:
		return "a table"
	default:
		return "an array"
	}
}
