"""What headers and labels mean, in the languages that case files usually come in."""

from epihedge.base.text import folded
from epihedge.cases.cells.matching import Meaning

# Time
DATE = Meaning(
    "date* *date *datum data fecha* *dato dia day jour tag dt time* period* pvm paiva* tarih* "
    "tanggal дата 日付 日期 날짜 *年月日 *日 *日期 *일자"
)
YEAR = Meaning(
    "year *year yr *jahr annee an ano anno anio jaar ar rok vuosi yil tahun год 年 *年份"
)
SEASON = Meaning("*season *saison *seizoen temporada stagione sezon* *sasong *sesong сезон")
MONTH = Meaning(
    "*month *monat mois mes mese maand manad maned miesiac mesic kuukausi bulan месяц 月 年月 *月份"
)
DAY = Meaning("day tag jour dia giorno dag день 日")
WEEK = Meaning(
    "*week weeknum* weekofyear wk *woche kw semaine semana settimana *週別 veckon* ukenum* "
    "ugenum* *vecka uge uke viikko tydzien tyden hafta minggu неделя 週 周"
)
# The others are too short to tell without the numbers below them.
ANY_WEEK = WEEK | Meaning("se sem semanas semepi*")
ISO_WEEK = Meaning("iso* *woche kw semaine settimana stagione *vecka veckon* uge uke viikko")
MMWR_WEEK = Meaning("mmwr* cdc*")
START = Meaning(
    "start* *start weekstart* begin* commenc* from sdate firstday monday debut inicio ini inicial "
    "desde *anfang *beginn von ab montag inizio dal lundi lunes vanaf fra od poczat* начал* "
    "*開始* *开始*"
)
WEEK_OF = Meaning("*weekof wkof wc wb semainedu semanade semanadel settimanadel wochevom wocheab")
END = Meaning(
    "end ending ended weekend* enddate edate lastday to until fin final fim fine hasta *ende bis "
    "eind* slut* koniec конец оконч* *終了* *结束*"
)
DELAY = Meaning(
    "delay* lag *verzug* *verzoger* delai retard retraso atraso ritardo vertraging opoznienie "
    "задержка"
)
DAYS = Meaning("d day days tag tage tagen j jour jours dia dias giorni gg dagen dagar dni 日*")
WEEKS = Meaning("w wk wks week weeks woche wochen semaines semanas settimane weken")

# What happened on a date
ONSET = Meaning(
    "*onset* signes *klachten sympt* sintom* sinpri inisin *erkrankung* erkrankt "
    "*krankheitsbeginn *ziekte* insjukn* oire* zachorowa* objaw* priznak* illness ill sick "
    "prodrom* episode симптом* заболеван* *発症* *发病* *發病* *발병* *증상*"
)
DIAGNOSIS = Meaning(
    "confirm* diag* specimen sample* sampling muestra prelev* prelievo coleta *probe* test* lab "
    "*確定* *確診* *确诊* *診断* *확진*"
)
REPORT = Meaning(
    "report* notif* fecnot digita* meld* *meldung* declar* signal* segnal* registr* received "
    "rapport* zglos* zgłos* hlasen* ilmoitus* регистрац* *公表* *報告* *报告* *신고*"
)
RELEASE = Meaning(
    "file filename asof asofdate version* issue* release* vintage versie versao retrieved "
    "snapshot* stand datenstand* update* lastupdate* download* extract* publi* veroffentlich* "
    "actualiz* atualiz* aggiorn* maj corte revision"
)
AS_OF = Meaning("asof release issue stand datenstand vintage snapshot")
FORECAST = Meaning("forecast* target origin predict* prognose")
BIRTH = Meaning("*birth* dob born naissance nacimiento nasc* geburt* geboorte* рождения *生年*")
OTHER_EVENT = Meaning(
    "discharg* outcome exposure exp exposition travel* isolat* modified entry created resol* "
    "entlass* sortie alta"
)
VACCINATION = Meaning("vacc* vacun* vacin* *impf* dose dosis")
EVENT = ONSET | DIAGNOSIS | REPORT

# What is counted
CASES = Meaning(
    "case cases newcases dailycases totalcases confirm* positiv* infect* onset* inciden* *falle "
    "*faelle *fallzahl* fall *erkrank* *infektion* cas caso casos casi contagi* *gevallen "
    "besmetting* przypadk* zakaze* pripad* nakazen* tilfælde tilfeller smittede tapauk* vaka* "
    "kasus случа* заражен* заболевш* mac 確診* *确诊* *陽性* *확진* *感染者* *病例*"
)
JUST_CASES = Meaning(
    "cases newcases dailycases casesperday casesperweek falle faelle casos casi cas gevallen"
)
# Unlike "onset" or "confirmed", these head no column of dates.
COUNTED = JUST_CASES | Meaning(
    "case caso fall totalcases *falle *faelle *fallzahl* *erkrankungen *infektionen infections "
    "infected contagi* *gevallen besmetting* przypadk* pripad* случа* *感染者* *病例* deaths "
    "admissions"
)
COUNT = Meaning(
    "entries n num nb nbr no number numbers count counts freq frequency value values observation "
    "anzahl anz zahl wert nombre effectif valeur numero cantidad conteo valor valore quantidade "
    "qtd aantal antal antall liczba pocet maara sayi* jumlah число количество 数 *人数 *件数"
)
FILLER = Meaning("of de di del der van the per by reported covid 19 so ca за")
UNCERTAIN = Meaning("probab* suspect* possible sospech* suspeit* verdacht*")
DEATHS = Meaning(
    "*death* dead died deceas* fatal* tod tote* todes* *verstorben* *sterbe* deces* decedut* "
    "muert* fallecid* defunc* obito* morti morts overled* sterfge* dod* døde* zgon* umrti kuol* "
    "смерт* умер* *死亡* *死者* *사망* vefat tuvong"
)
RECOVERED = Meaning(
    "recover* resolved cured genesen* geheilt* guarit* gueri* retabli* recuperad* curados hersteld "
    "genezen *zdrow* vylecen* friskmeld* iyilesen sembuh выздоров* *回復* *治愈* *완치*"
)
TESTS = Meaning("tests testungen tamponi pruebas testes testen")
NO_ILLNESS = RECOVERED | TESTS | Meaning("test tested vaccin* doses")
OTHER_OUTCOME = DEATHS | NO_ILLNESS | Meaning("hosp* icu admission*")
RATE = Meaning(
    "rate rates ratio percent* pct perc % share prop proportion positivity *inzidenz* *quote "
    "anteil prozent taux tx pourcent* tasa taxa tasso porcent* incidenza inz inc100 100k 100000 "
    "permillion percapita perthousand per100 per1000 per10000 pormillon pro100 je100 pour100 "
    "por100 *率*"
)
SCALED = Meaning("thousands tausend tsd milliers migliaia millions log ln")
POSITION = Meaning(
    "lat latitud* long lon lng longitud* coord* koord* centroid* easting northing breitengrad "
    "langengrad breedtegraad lengtegraad широта долгота 緯度 経度 纬度 经度 위도 경도"
)
WASTEWATER = Meaning(
    "wastewater sewage sewer* abwasser* eauxusees aguasresiduales esgoto* reflue riool* avlopp* "
    "spildevand* sciek* *下水* viralload virusload viruslast chargevirale cargaviral "
    "caricavirale virusvracht rna rwzi copies *kopien copias concentra* konzentration"
)
# Who reports, and not what they report.
REPORTERS = Meaning(
    "sites sitios siti stations estaciones plants *anlagen standorte locaties providers labs "
    "laborator* practices praxen facilities samples proben muestras echantillons campioni prøver"
)
NOT_A_COUNT = RATE | Meaning(
    "horizon pop popdata population einwohner* bevo*lkerung pobla* popula* popol*"
)
VALUE = Meaning("value values observation wert valeur valor valore")
NEW = Meaning(
    "new newly inc gunluk moi newcases daily dailycases weekly neu* nuov* nuev* nouveau* nouvel* "
    "novo* nova* nieuw* ny nya nye now[aeyi]* nov[ey]* uudet yeni baru нов* inciden* 新* 신규*"
)
EACH_DAY = Meaning(
    "perday casesperday protag parjour pordia diari* giornalier* quotidien* taglich*"
)
CUMULATIVE = Meaning(
    "cum cumul* cumcases kum kumul* acum* accumul* ytd skumul* kumulatiiv* накопл* 累* 누적* "
    "sumtotal"
)
TOTAL = Meaning("total* totaal tot gesamt* insgesamt razem celkem toplam всего")
PREVALENCE = Meaning(
    "现有* 现存* 現有* 격리중* totalepositivi totalin active aktiv* aktif ativas inneliggande "
    "innlagte indlagte ventilation ward ingresados hospitalisees aktyw* actief actieve encours "
    "acompanhamento seguimiento activos ativos actifs attual* current* aktuell* prevalen* bed "
    "beds *betten lits camas leitos occup* ocupa* belegt* *belegung *bezetting census inhospital "
    "inicu incare inpatients hospitalcases onventilator ventilated *intensiv* ricoverati "
    "ospedalizzati isolamento isolation quarantine internados hospitalises reanimation *入院者* "
    "*入院中* *療養*"
)
CURRENT = Meaning("current aktuell* attual*")
PATIENTS = Meaning("patients patienten pacientes pazienti inpatient")
HOSPITAL = Meaning("hosp* icu uci uti *krankenhaus* stationar* ziekenhuis* hopita* ospedal*")
ADMISSION = Meaning("admi* ingress* ingresos *aufnahme* *opname* entrees")
AVERAGE = Meaning(
    "avg average mean smooth* ma3 ma4 ma5 ma7 ma14 *mittel mittelwert *schnitt moyenne lisse* "
    "media promedio gemiddeld* *平均*"
)
ROLLING = Meaning("rolling roll moving trailing gleitend* glissant* movil movel mobile")
PERIODIC = Meaning("daily weekly")
WEEKLY = Meaning("weekly biweekly lastweek pastweek wochentlich* hebdo* semanal* settimanal*")

# What a row is about
ID = Meaning("id uid uuid identifi* key index idx serial lfd ref 番号 编号 編號 번호")
NUMBERING = Meaning("no nr nro num number numero nummer n lp")
CODE = Meaning("*コード *代碼 *代码 id *code cod codice codigo fips uid iso zip ags nuts geoid")
PLACE = Meaning(
    "*region* countr* state states provinc* county counties district* area* location* place city "
    "admin territor* jurisdiction* *land *kreis pays departement dep pais estado municip* comun* "
    "geo geography canton kanton prefecture provinz commune departamento distrito gemeente* "
    "gemeinde *bezirk *kommun* wojewod* powiat kraj okres regiao uf регион страна область "
    "*都道府県* 省* 地区"
)
LEVEL = Meaning("*type typ tipo level *ebene niveau nivel livello granularit* maille")
NATION = Meaning("countr* pays pais nation* страна")
LOCALITY = Meaning("county counties district* city admin *kreis municip* comun*")
AGE = Meaning(
    "age ages agegroup* agegrp alter* edad idade eta etaria leeftijd* alder* wiek vek ika* yas "
    "umur usia возраст* *年齢* *年代 *年龄* 나이 연령*"
)
AGE_GROUP = Meaning(
    "age ages agegroup* agegrp ageband agerange ageclass alter alters* edad grupoedad idade "
    "faixaetaria leeftijd*"
)
MONTHS_OLD = Meaning("m mo mos month months monate mois meses mesi week weeks day days")
SEX = Meaning(
    "sex sexe sexo sesso gender genero geschlecht geslacht kon køn kjønn płec plec pohlavi "
    "sukupuoli cinsiyet пол *性別 *性别 성별"
)
GROUP = AGE | SEX
SEXES = Meaning(
    "m f w h v k male female man woman men women mannlich weiblich homme femme hombre mujer "
    "masculin* femenin* feminin* maschi* femmin* vrouw м ж 男* 女*"
)
PERSON = Meaning(
    "case patient* person* record subject participant epid fall cas caso paciente paziente geval "
    "przypadek пациент 患者* 病例*"
)
PERSON_ID = Meaning("caseid caseno patientid patid pid epid mrn *fallnummer fallnr fallid")
PERSONAL = BIRTH | Meaning(
    "secondary surname firstname lastname fullname initials occupation outcome symptoms weight wt "
    "height ht bmi temp temperature fever ct size days duration generation infector infectedby "
    "contact* household family class beruf gewicht peso poids"
)
MEASURE = Meaning(
    "indicator variable metric measure target statistic series source version unit signal "
    "indikator kennzahl indicateur indicador indicatore"
)
PATHOGEN = Meaning(
    "icd cie cid pathogen* patogen* disease* virus organism agent* *erreger* *krankheit* maladie* "
    "enfermedad* doenca* agravo malattia ziekte* choroba sjukdom болезнь *疾病* *疾患*"
)
OTHER_ILLNESS = VACCINATION | Meaning("underlying chronic other prior comorb* vorerkrank*")
NOT_THE_DISEASE = OTHER_ILLNESS | Meaning("*type severity stage status outcome")
SUBTYPE = Meaning("*subtyp* subtipo sottotipo soustype serot* serogr* variant* lineage strain")
# Names of one disease share an entry.
DISEASES = tuple(
    map(
        Meaning,
        (
            "influenza* flu grip* griep grypa грипп *インフル* *流感*",
            "covid* sarscov* corona* ковид *コロナ* *新冠*",
            "rsv vrs vsr *syncytial* *sincitial*",
            "measles masern rougeole sarampion sarampo morbillo mazelen корь 麻*",
            "pertussis whooping keuchhusten coqueluche pertosse tosferina kinkhoest",
            "varicel* chickenpox windpocken",
            "mumps oreillons parotiditis",
            "rubella roteln rubeol*",
            "cholera colera",
            "mpox monkeypox",
            "tuberculos* tuberkulose",
            "dengue",
            "zika*",
            "chikungunya",
            "malaria paludisme",
            "ebola*",
            "norovirus",
            "rotavirus",
            "rhinovir*",
            "adenovir*",
            "*metapneumo* hmpv",
            "parainfluenza",
            "hepatit*",
            "salmonell*",
            "campylobact*",
        ),
    )
)
STATUS = Meaning("status classi* clasif* definition falldefinition statut result* ergebnis pcr")
NOT_A_CASE = Meaning(
    "discarded notacase noncase notcase ruledout omiterror duplicate descartad* verworfen "
    "keinfall noncas ecarte infirme"
)
NEGATIVE = Meaning("neg negativ* negatif* notdetected")
PREDICTED = Meaning("forecast* predict* project* prognose prevision")
INCOMPLETE = Meaning(
    "incomplet* incompleet isincomplete provisional* provvisori* provisoir* provisori* prelimin* "
    "prelim unvollst* vorlaufig* vorlaeufig* onvolledig* voorlopig* ofullst* ufullst* forelobig* "
    "foreløb* foreløp* niepeł* niekomplet* wstepn* neupln* predbezn* неполн* предварит* *暫定* "
    "*速報* *잠정*"
)
# These say so only where the data are spoken of: a lockdown can be partial too.
UNFINISHED = Meaning(
    "partial partiel* parcia* parzial* tochange maychange reportingdelay consolidamento "
    "consolidation consolidacion"
)
DATA = Meaning("data daten donnees datos dados dati gegevens counts report* week day")
COMPLETE = Meaning(
    "complete complet completo completa compleet vollstandig vollstaendig volledig final definiti* "
    "endgultig endgueltig consolid*"
)
NOT = Meaning("not non no nao nicht niet pas ikke inte nie")
NO = Meaning("false f no n nein non nao nee nej nei nie ne falsch faux falso onwaar нет")
YES = Meaning("true t yes y ja j oui si sim tak ano wahr vrai vero verdadero waar да")
OF_WHICH = Meaning("ofwhich thereof davon darunter dont dicui deloscuales waarvan varav")
SOURCE = Meaning("source* quelle* fuente* fonte* bron url link*")
REMARK = Meaning("note notes comment* remark* bemerk* kommentar* flag flags")
REPORTED = Meaning("reporting reported isreported observed")
ALL = Meaning(
    "total totals totale totaal totalt grandtotal subtotal sum summe gesamt insgesamt all allages "
    "overall both alle alla ensemble tous toutes todos todas tutti tutte razem celkem yhteensa "
    "toplam национ* всего итого 合计 合計 総数 전체"
)

EVERYWHERE = Meaning(
    "world worldwide global monde mundo mundial mondo welt weltweit wereld varlden verden swiat "
    "svet dunya мир весьмир 世界 全世界 全球 nationwide bundesweit 全国 전국"
)


def is_position(header: str) -> bool:
    """Say whether a header is like "lat" or "GPS longitude", and not "Long Island"."""
    beside = Meaning("x y geo gps deg dd decimal wgs 84 centre center point location")
    return POSITION.is_in(header) and (POSITION | beside).is_each_word_of(header)


def is_incidence(header: str) -> bool:
    """Say whether a header speaks of incidence, which may be a rate, even within a longer word."""
    return "inciden" in folded(header)


def is_of_sampling(header: str) -> bool:
    """Say whether a header is like "viral load" or "sites", and not "cases at all sites"."""
    return (WASTEWATER | REPORTERS).is_in(header) and not (CASES | COUNTED).is_in(header)
