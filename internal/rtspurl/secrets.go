package rtspurl

import "regexp"

var secretPatterns = []*regexp.Regexp{
	regexp.MustCompile(`://[^/\s:]*:(\S+)@`),
	regexp.MustCompile(`(?i)(?:pass\w*|pwd?|secret|token|key|streamid)\s*=\s*(?:"([^"]+)"|'([^']+)'|([^\s&"'!]+))`),
}

// Secrets finds what may be passwords in a text that holds URLs and properties.
func Secrets(text string) (secrets []string) {
	for _, pattern := range secretPatterns {
		for _, match := range pattern.FindAllStringSubmatch(text, -1) {
			for _, secret := range match[1:] {
				if secret != "" {
					secrets = append(secrets, secret)
				}
			}
		}
	}
	return secrets
}
