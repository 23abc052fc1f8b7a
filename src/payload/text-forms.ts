import { REDACTED } from './redacted.ts';
import { hasSecretWord, isSecretAfter, type JudgeKey } from './secret-context.ts';
import { isSecretValue, isTelling } from './secret-keys.ts';

// The forms other than `key=value` in which a text says that a secret follows.

/** The first group of each stays, and the rest of the match is hidden. */
const AFTER_LEAD = [
  // `Bearer` and `Basic` are also words, so a word after them is no credential.
  /\b((?:[Bb]earer|BEARER)\s+)(?!(?:realm|error|scope)=|(?:[A-Z]?[a-z]{1,7}|auth[a-z]+|credentials?|required|expected|provided)(?:[\s"',;)]|[.:!?](?:\s|$)|$))[^\s"',;]+/g,
  /\b(Basic\s+)(?=[A-Za-z\d+/]{2}[a-z]{0,20}[A-Z\d][A-Za-z\d+/=]{5})[^\s"',;]+/g,
  // Command lines.
  /( (?:-u ?|--user[ =])['"]?[^\s:'"]{1,100}:)[^\s'"]+/g,
  /(\b(?:mysql|mariadb)[\w-]{0,10}\b[^\n|]{0,300}? -p)(?:"[^"]*"?|'[^']*'?|\S+)/g,
  /(\b(?:sshpass|(?:docker|podman|az|oc|helm registry) login|mongo(?:sh|dump|restore|export|import)?)\b[^\n|]{0,300}? -p ?)(?!-)(?:"[^"]*"?|'[^']*'?|\S+)/g,
  /(\b(?:(?:redis|valkey)-cli\b[^\n|]{0,300}? -a|(?:sqlcmd|bcp|zip|unzip)\b[^\n|]{0,300}? -P|ldap[a-z]{3,6}\b[^\n|]{0,300}? -w) ?)(?:"[^"]*"?|'[^']*'?|\S+)/g,
  // The connection strings of Oracle and of Go's MySQL driver, and a prompt with its answer.
  /(\bjdbc:oracle:\w+:[\w$#]{1,60}\/)\S+(?=@)/g,
  /((?<![^\s"'=])[\w.-]{1,60}:)\S{1,200}(?=@(?:tcp|unix)\()/g,
  /(\bpass(?:word|phrase) for [^\n:]{1,80}: )[^\s"']*\d[^\s"']*/gi,
  // SQL.
  /(\b(?:password|identified(?: with \w+)? by) ')(?:[^']|'')+/gi,
  // The values that database servers quote in an error.
  /(\bKey \([^=]{1,200}\)=\()[\s\S]*?(?=\) (?:already|is not|is still|conflicts)|$)/g,
  /(\bFailing row contains \()[^\n]*?(?=\)\.(?:["'\\\n]|$)|$)/gm,
  /(\bDuplicate entry ')[\s\S]*?(?=' for key|$)/g,
  /(\binvalid input (?:syntax|value) for [\w ."]{1,80}: \\?")[^\n]*?(?=\\?"(?:["',\n]|\\n|$)|$)/gm,
  /(\bdup key: \{ )[^\n]*?(?= \}|$)/gm,
  // Sentences, where the value has a digit: "Your code is 481516", "invalid token 9f8e7d6c".
  /(\b(?:pin|otp|passcode|(?:verification|security|login|sign-in|one-time|access|reset|2fa|mfa|your) code)(?: is| was)?:? )\d{3}[ -]?\d{1,5}\b/gi,
  /(\b(?:password|passphrase|token|secret|api key)(?: is| was|(?= )):? ["']?)(?=[^\s"']{0,60}\d)(?=[^\s"']{0,60}[A-Za-z])(?![\w.-]+[=:(])[^\s"']{7,}(?<![.,)])/gi,
];

/** The first group stays, the second is a key, and the rest of the match is its value. */
const AFTER_KEY = [
  /(?<![\w-])(--?([A-Za-z][\w-]{1,40}) +)(?!-)(?:"[^"]*"?|'[^']*'?|\S+)/g,
  /(<([\w:-]{2,40})(?: [^<>]{0,300})?(?<!\/)>)(?:<!\[CDATA\[[\s\S]*?(?:\]\]>|$)|[^<]+)/g,
  /(\b(?:name|key|type(?==\\?["']password))=\\?["']([^"'\\]{1,60})\\?["'][^<>]{0,200}?\b(?:value|content)=\\?["'])[^"\\>]*(?=["'\\])/gi,
  // What Joi and Mongoose quote when a value is not valid.
  /("([\w.]{2,60})\\?" with value \\?").*?(?=\\?" (?:fails|must|is|matches)|$)/g,
  /(\bPath `([\w.]{2,60})` \(`).*?(?=`(?:\)|, length)|$)/g,
  // JSON inside HTML, and an object that was printed in colour.
  /(&quot;([\w-]{2,40})&quot;: ?&quot;).*?(?=&quot;|$)/g,
  /(\[[\d;]{1,8}m([\w-]{2,40})\p{Cc}\[[\d;]{1,8}m: ?(?:\p{Cc}\[[\d;]{1,8}m)?)\P{Cc}+/gu,
  /(\b([\w-]{2,40})'?: \p{Cc}\[[\d;]{1,8}m)\P{Cc}+/gu,
  // One part of a multipart body.
  /(\bname=\\?"([^"\\]{1,60})\\?"(?:(?:\r?\n|\\r\\n)Content-[^\r\n\\]{1,100}){0,3}(?:\r?\n|\\r\\n){2})[\s\S]*?(?=(?:\r?\n|\\r\\n)--|$)/g,
];
/** `["password", "…"]`, as a list of pairs is printed. */
const PAIR = /([[,] ?\\?["']([\w-]{2,40})\\?["'], ?\\?["'])((?:[^"'\\]|\\[^"']|'(?=\w))+)/g;
const INSERT = /(\(([^()]{1,1000})\)\s*VALUES\s*\()((?:'(?:[^'\\]|\\.|'')*'?|[^';])*)/gi;
/** MySQL's password as one argument of `spawn`. Ports and words such as `-print` are not. */
const PASSWORD_ARGUMENT = /^-p(?![a-z_-]+(?:=|$)|[\d:.]+$)\S{4,}$/;

/** Each of the forms has one of these. Most sentences have none, and one search is quicker than all. */
export const TEXT_FORM_HINT =
  /bearer\s|basic\s|(?:^|\s)--?[a-z]|<|name=|key=|type=|["'], ?\\?["']|identified |\)=\(|failing row|duplicate entry|invalid input|dup key|jdbc:|@tcp|@unix|values ?\(|with value|path `|&quot;|\[[\d;]+m|(?:pin|otp|code|password|phrase|token|secret|api key):? /i;

export function withoutAnnouncedSecrets(text: string, judge: JudgeKey): string {
  if (PASSWORD_ARGUMENT.test(text)) return `-p${REDACTED}`;
  let clean = text;
  for (const form of AFTER_LEAD) clean = clean.replace(form, `$1${REDACTED}`);
  for (const form of AFTER_KEY)
    clean = clean.replace(form, (all, lead: string, key: string) => {
      const [verdict, value] = [judge(key), all.slice(lead.length).trim()];
      return value && (isTelling(verdict) || isSecretValue(verdict, value)) ? lead + REDACTED : all;
    });
  clean = clean.replace(INSERT, (all, lead: string, columns: string, values: string) =>
    hasSecretWord(judge, columns) ? lead + values.replace(/'(?:[^'\\]|\\.|'')*'?/g, `'${REDACTED}'`) : all,
  );
  return clean.replace(PAIR, (all, lead, key, value) => (isSecretAfter(judge, key, value) ? lead + REDACTED : all));
}
