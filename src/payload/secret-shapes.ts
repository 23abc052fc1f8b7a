import { REDACTED } from './redacted.ts';

/** The keys that services issue, which begin a word. One that is cut short still matches. */
const ISSUED_KEYS = [
  /(?:AKIA|ASIA|ABIA|ACCA)[A-Z\d]{16}\b|ABSK[\w+/=]{60,}|LTAI[A-Za-z\d]{16,}/, // AWS, Alibaba
  /AIza[\w-]{30,}|ya29\.[\w.-]{20,}|GOCSPX-[\w-]{20,}|1\/\/0[\w-]{40,}/, // Google
  /[\w~.]{3}\dQ~[\w~.-]{30,}/, // Microsoft Entra
  /[sr]k_(?:live|test|prod)_\w{6,}|whsec_[\w+/=]{10,}|(?:pi|seti)_[A-Za-z\d]{14,}_secret_\w{10,}/, // Stripe, webhooks
  /sq0(?:atp|csp)-[\w-]{20,}|shp(?:at|ca|pa|ss)_\w{20,}|access_token\$\w+\$[\w$]+/, // Square, Shopify, Braintree
  /gh[pousr]_\w{20,}|github_pat_\w{20,}|gl(?:pat|ptt|rt|dt|cbt|oas)-[\w.-]{16,}|ATATT3[\w=-]{40,}|AKCp[A-Za-z\d]{60,}/,
  /npm_[A-Za-z\d]{30,}|pypi-AgE[\w-]{40,}|rubygems_[\da-f]{40,}|dckr_pat_[\w-]{20,}/, // package registries
  /do[opr]_v1_\w{30,}|fo1_[\w-]{40,}|HRKU-[\w-]{30,}|nfp_[A-Za-z\d]{30,}|pul-[\da-f]{40}|tskey-[a-z]+-[\w-]{20,}/, // hosting
  /sbp_[\da-f]{40}|sb_secret_[\w-]{20,}|pscale_(?:tkn|pw|oauth)_[\w=.-]{30,}|dapi[\da-f]{32}(?:-\d)?/, // databases
  /hv[sbr]\.[\w-]{20,}|dp\.(?:pt|st|sa|ct)\.[\w.-]{30,}|AGE-SECRET-KEY-1[A-Z\d]{40,}|ops_eyJ[\w+/=-]{40,}/, // vaults
  /glsa_\w{30,}|glc_[\w+/=]{30,}|sntry[su]_[\w+/=]{40,}|NRAK-[A-Z\d]{20,}|dt0c01\.[\w.]{60,}/, // monitoring
  /xox[a-z]-[\w-]{10,}|xapp-\d-[\w-]{10,}|(?:bot)?\d{6,12}:AA[\w-]{30,}|[MNO][\w-]{23,27}\.[\w-]{6}\.[\w-]{27,}/, // Slack, Telegram, Discord
  /SG\.[\w-]{16,}\.[\w-]{16,}|key-[\da-f]{32}\b|[\da-f]{32}-us\d\d?\b|xkeysib-[\w-]{60,}|SK[\da-f]{32}\b/, // mail, Twilio
  /sk-(?=[a-z_-]{0,40}[A-Z\d])[\w-]{20,}|(?:hf|gsk|r8)_[A-Za-z\d]{30,}|(?:pplx|xai)-[A-Za-z\d]{40,}/, // model APIs
  /lin_api_\w{30,}|(?:ntn|secret)_[A-Za-z\d]{40,}|PMAK-[\da-f-]{50,}|pat[A-Za-z\d]{14}\.[\da-f]{60,}|figd_[\w-]{30,}/,
  /pat-(?:na|eu)\d-[\da-f-]{36}|EAA[A-Za-z\d]{90,}|[xyz]prv[A-Za-z\d]{100,}/, // HubSpot, Meta, wallets
];
const OTHER_SHAPES = [
  /-----BEGIN [A-Z ]{0,30}PRIVATE KEY[A-Z ]{0,10}-----[\s\S]*?(?:-----END [A-Z ]{0,50}-----|$)/,
  /LS0tLS1CRUdJTi[\w+/=]{40,}/, // PEM in base64, as Kubernetes keeps it
  /eyJ[\w-]{7,}(?:\.[\w-]*){1,4}/, // JWT and JWE
  /eyJ[\w-]{500,}/, // the same, with a header so long that the dot is out of sight
  /\$(?:2[abxy]\$\d\d|argon2(?:id|i|d)|scrypt|pbkdf2[\w-]{0,10})\$[\w./+=,$-]{20,}/, // password hashes
];
const sourceOf = (shapes: RegExp[]): string => shapes.map(({ source }) => source).join('|');
const SHAPES = new RegExp(`\\b(?:${sourceOf(ISSUED_KEYS)})|${sourceOf(OTHER_SHAPES)}`, 'g');

export function hasSecretShape(text: string): boolean {
  return text.search(SHAPES) >= 0;
}

/** Hides the secrets that can be told by their own shape, wherever they stand. */
export function withoutSecretShapes(text: string): string {
  return text.replace(SHAPES, REDACTED);
}
