package config

import (
	"fmt"
	"time"

	"genlock/internal/when"
)

func asDuration(value any) (time.Duration, error) {
	switch v := value.(type) {
	case int64:
		return when.Seconds(float64(v))
	case float64:
		return when.Seconds(v)
	case string:
		s, err := expand(v)
		if err != nil {
			return 0, err
		}
		return when.ParseDuration(s)
	default:
		return 0, fmt.Errorf("%w, not %s", when.ErrDuration, describe(value))
	}
}
