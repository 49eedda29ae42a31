export const hex = (text) => Buffer.from(text.replace(/\s/g, ''), 'hex');
