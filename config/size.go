package config

import (
	"errors"
	"fmt"
	"strings"

	"github.com/dustin/go-humanize"
	"golang.org/x/text/unicode/norm"
)

// minSize refuses a number that was meant to have a unit. It would delete everything.
const minSize = 100_000

var errSize = errors.New(`must be a size such as "500GB" or "1.5 TiB", of at least 100 kB`)

// sizeKey is a number of bytes. Zero means no limit.
func sizeKey[T any](name string, field func(*T) *int64) key[T] {
	return key[T]{
		keyInfo: keyInfo{name: name},
		decode: func(item *T, value any, _ *source) (err error) {
			switch v := value.(type) {
			case int64:
				*field(item) = v
			case string:
				v, err = expand(v)
				if err == nil {
					*field(item), err = parseSize(v)
				}
			default:
				err = fmt.Errorf("%w, not %s", errSize, describe(value))
			}
			return err
		},
		normalize: func(item *T, _ *source) error {
			if size := *field(item); size != 0 && size < minSize {
				return errSize
			}
			return nil
		},
	}
}

func parseSize(s string) (int64, error) {
	if strings.Contains(s, ",") {
		return 0, errors.New(`has a comma, which could mean decimals or thousands; write "1.5 TB" or "1500 GB"`)
	}
	size, err := humanize.ParseBytes(strings.TrimSpace(norm.NFKC.String(s)))
	if err != nil || size > 1<<62 {
		return 0, errSize
	}
	return int64(size), nil
}
